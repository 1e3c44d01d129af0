#include "rpm/tuning.h"

#include <string.h>

#include "base/fields.h"
#include "base/text.h"

int tuning_set_cc(struct tuning *tuning, const char *name, struct error *err)
{
    size_t length =
        strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-");
    if (!length || name[length] || length >= sizeof(tuning->cc))
        return error_set(err, ERROR_USAGE, "\"%.20s\" is not the name of a congestion control",
                         name);
    TEXT_COPY(tuning->cc, name);
    return 0;
}

struct tuning_text tuning_format(const struct tuning *tuning)
{
    struct tuning_text out = {""};
    if (tuning->has_lowat && tuning->lowat.mode == LOWAT_FIXED)
        text_append(out.text, sizeof(out.text), "lowat=%u", tuning->lowat.bytes);
    else if (tuning->has_lowat)
        text_append(out.text, sizeof(out.text), "lowat=%s", lowat_format(tuning->lowat).text);
    if (*tuning->cc)
        text_append(out.text, sizeof(out.text), "%scc=%s", *out.text ? "," : "", tuning->cc);
    return out;
}

bool tuning_parse(struct tuning *tuning, const char *text)
{
    struct error ignored;
    *tuning = (struct tuning){0};
    for (struct field field; field_next(&text, &field);) {
        bool lowat = strcmp(field.name, "lowat") == 0 && lowat_parse(&tuning->lowat, field.value),
             cc = strcmp(field.name, "cc") == 0 && !tuning_set_cc(tuning, field.value, &ignored);
        if (field.parameter || !(lowat || cc))
            return false;
        tuning->has_lowat |= lowat;
    }
    return true;
}
