#include "diagnose/caveats/warning.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"

void warnings_add(struct warnings *warnings, const char *code, const char *format, ...)
{
    if (warnings->count == MOST_WARNINGS)
        return;
    struct warning *warning = &warnings->items[warnings->count];
    va_list args;
    va_start(args, format);
    vsnprintf(warning->message, sizeof(warning->message), format, args);
    va_end(args);
    text_make_printable(warning->message);
    TEXT_COPY(warning->code, code);
    for (size_t i = 0; i < warnings->count; i++)
        if (strcmp(warnings->items[i].message, warning->message) == 0)
            return;
    warnings->count++;
}

bool warnings_have(const struct warnings *warnings, const char *code)
{
    for (size_t i = 0; i < warnings->count; i++)
        if (strcmp(warnings->items[i].code, code) == 0)
            return true;
    return false;
}
