#include "base/fields.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "base/units.h"

#define BLANKS " \t\r"

static void keep(char *to, size_t size, const char *from, size_t length)
{
    while (length && strchr(BLANKS, from[length - 1]))
        length--;
    length = length < size ? length : 0;
    memcpy(to, from, length);
    to[length] = '\0';
}

/* Up to the closing quote, or to the end if there is none. */
static size_t quoted_length(const char *text)
{
    size_t length = 0;
    while (text[length] && text[length] != '"')
        length += text[length] == '\\' && text[length + 1] ? 2 : 1;
    return length;
}

static const char *take_value(const char *at, struct field *field)
{
    at += strspn(at, BLANKS);
    bool quoted = *at == '"';
    size_t length = quoted ? quoted_length(++at) : strcspn(at, ",;");
    keep(field->value, sizeof(field->value), at, length);
    at += length;
    return at + strcspn(at, ",;");
}

bool field_next(const char **text, struct field *field)
{
    const char *at = *text;
    if (!*at)
        return false;
    *field = (struct field){.parameter = *at == ';'};
    at += *at == ',' || *at == ';';
    at += strspn(at, BLANKS);
    size_t length = strcspn(at, "=,;");
    keep(field->name, sizeof(field->name), at, length);
    for (char *letter = field->name; *letter; letter++)
        *letter = (char)tolower((unsigned char)*letter);
    *text = at[length] == '=' ? take_value(at + length + 1, field) : at + length;
    return true;
}

double field_number(const struct field *field, double most)
{
    double number;
    return units_parse(field->value, UNIT_NUMBER, &number) && number <= most ? number : NAN;
}
