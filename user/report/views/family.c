#include "report/views/family.h"

#include <math.h>

#include "base/text.h"

static void put_label(FILE *out, bool *first, const char *name, const char *raw)
{
    char text[512];
    TEXT_COPY(text, raw);
    text_make_printable(text);
    fprintf(out, "%s%s=\"", *first ? "{" : ",", name);
    for (const char *at = text; *at; at++)
        fprintf(out, "%s%c", *at == '"' || *at == '\\' ? "\\" : "", *at);
    fputc('"', out);
    *first = false;
}

void family_put(struct family *family, double value, const char *const *labels)
{
    bool first = true;
    if (!isfinite(value))
        return;
    if (family->help)
        fprintf(family->out, "# HELP nqtrace_%s %s\n# TYPE nqtrace_%s gauge\n", family->name,
                family->help, family->name);
    family->help = NULL;
    fprintf(family->out, "nqtrace_%s", family->name);
    if (family->target)
        put_label(family->out, &first, "target", family->target);
    if (family->label)
        put_label(family->out, &first, "label", family->label);
    if (family->phase)
        put_label(family->out, &first, "phase", text_at(family->phase, "direction"));
    for (; *labels; labels += 2)
        put_label(family->out, &first, labels[0], labels[1]);
    fprintf(family->out, "%s %.15g\n", first ? "" : "}", value);
}
