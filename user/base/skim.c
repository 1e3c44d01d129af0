#include "base/skim.h"

#include <string.h>

#include "base/vec.h"

/* What lies between an array's brackets. */
struct cut {
    const char *from, *to;
};

struct skim {
    const char *const *names;
    VEC(struct cut) cuts;
};

/* Each `past_` function gives the place after what it reads, or NULL if that is not there. */

static const char *past_space(const char *at)
{
    while (*at == ' ' || *at == '\n' || *at == '\r' || *at == '\t')
        at++;
    return at;
}

static const char *past_digits(const char *at)
{
    const char *first = at;
    while (*at >= '0' && *at <= '9')
        at++;
    return at == first ? NULL : at;
}

static const char *past_number(const char *at)
{
    at += *at == '-';
    at = *at == '0' ? at + 1 : past_digits(at);
    if (at && *at == '.')
        at = past_digits(at + 1);
    if (at && (*at == 'e' || *at == 'E'))
        at = past_digits(at + 1 + (at[1] == '+' || at[1] == '-'));
    return at;
}

/* nqtrace's names and lists are plain ASCII. With `plain`, anything else is left to the parser. */
static const char *past_string(const char *at, bool plain)
{
    if (*at++ != '"')
        return NULL;
    for (;; at++) {
        while ((signed char)*at >= ' ' && *at != '"' && *at != '\\')
            at++;
        if (*at == '"')
            return at + 1;
        if (plain || (unsigned char)*at < ' ' || (*at == '\\' && !*++at))
            return NULL;
    }
}

static const char *past_word(const char *at, const char *word)
{
    return strncmp(at, word, strlen(word)) == 0 ? at + strlen(word) : NULL;
}

static bool is_named(const struct skim *skim, const char *name, size_t length)
{
    for (const char *const *wanted = skim->names; *wanted; wanted++)
        if (strlen(*wanted) == length && memcmp(*wanted, name, length) == 0)
            return true;
    return false;
}

static const char *past_value(struct skim *skim, const char *at, int depth);

/* NOLINTNEXTLINE(misc-no-recursion): bounded by SKIM_MAX_NESTING */
static const char *past_member(struct skim *skim, const char *at, int depth)
{
    const char *name_end = past_string(at, !skim), *colon = name_end ? past_space(name_end) : NULL;
    if (!colon || *colon != ':')
        return NULL;
    const char *value = past_space(colon + 1), *end = NULL;
    if (skim && *value == '[' && is_named(skim, at + 1, (size_t)(name_end - at) - 2))
        end = past_value(NULL, value, depth);
    if (end && VEC_PUSH(&skim->cuts, ((struct cut){value + 1, end - 1})))
        return end;
    return past_value(skim, value, depth);
}

/* `skim` is NULL inside what is being cut. */
/* NOLINTNEXTLINE(misc-no-recursion): bounded by SKIM_MAX_NESTING */
static const char *past_value(struct skim *skim, const char *at, int depth)
{
    if (*at != '{' && *at != '[')
        return *at == '"'   ? past_string(at, !skim)
               : *at == 'n' ? past_word(at, "null")
               : *at == 't' ? past_word(at, "true")
               : *at == 'f' ? past_word(at, "false")
                            : past_number(at);
    char closing = *at == '{' ? '}' : ']';
    if (depth == SKIM_MAX_NESTING)
        return NULL;
    at = past_space(at + 1);
    if (*at == closing)
        return at + 1;
    while ((at = (closing == '}' ? past_member : past_value)(skim, at, depth + 1))) {
        at = past_space(at);
        if (*at != ',')
            return *at == closing ? at + 1 : NULL;
        at = past_space(at + 1);
    }
    return NULL;
}

size_t skim_json(char *text, size_t length, const char *const *names)
{
    struct skim skim = {.names = names};
    const char *end = past_value(&skim, past_space(text), 0), *kept = text;
    if (end && past_space(end) == text + length &&
        VEC_PUSH(&skim.cuts, ((struct cut){text + length, text + length}))) {
        length = 0;
        VEC_FOR_EACH (cut, &skim.cuts) {
            memmove(text + length, kept, (size_t)(cut->from - kept));
            length += (size_t)(cut->from - kept);
            kept = cut->to;
        }
        text[length] = '\0';
    }
    VEC_FREE(&skim.cuts);
    return length;
}
