#include "base/secret.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

#define ECHO_BYTES 4

/* Offsets in a URL. The scheme ends at `start`; what lies from `host` to `tail` may be shown. */
struct spans {
    size_t start, host, tail;
};

/* Whether it can be read as HOST[:PORT], and not only as the start of USER:PASSWORD. */
static bool is_host(const char *authority, size_t length)
{
    const char *end = authority + length, *colon = memrchr(authority, ':', length);
    return !memchr(authority, '@', length) &&
           (!colon || end[-1] == ']' ||
            (colon + 1 < end && colon + 1 + strspn(colon + 1, "0123456789") == end));
}

static struct spans find_spans(const char *url)
{
    const char *start = text_past_scheme(url), *at = strrchr(start, '@'),
               *tail = start + strcspn(start, "?#"), *host = start;
    size_t length = strcspn(start, "/?#");
    /* In "bob:12/34@host" the '@' is the path's by the grammar, but hardly by intent. */
    bool qualified = strcspn(start, ".[") < length;
    if (at && (!is_host(start, length) || (at < tail && !qualified)))
        host = at + 1;
    /* That '@' may end a password or lie in the query, so neither side of it is safe. */
    if (host > tail)
        host = tail = start + strlen(start);
    return (struct spans){(size_t)(start - url), (size_t)(host - url), (size_t)(tail - url)};
}

bool secret_has_credentials(const char *url)
{
    struct spans spans = find_spans(url);
    return spans.host > spans.start;
}

void secret_blank_url(char *url)
{
    struct spans spans = find_spans(url);
    if (spans.host > spans.start)
        memset(url + spans.start, SECRET_BLANK,
               spans.host - spans.start - (url[spans.host - 1] == '@'));
    if (url[spans.tail])
        memset(url + spans.tail + 1, SECRET_BLANK, strlen(url + spans.tail + 1));
}

static void strip_url(char *url)
{
    struct spans spans = find_spans(url);
    memmove(url + spans.start, url + spans.host, spans.tail - spans.host);
    url[spans.start + spans.tail - spans.host] = '\0';
}

/* The '#' of "site#2.json" starts none. */
static bool has_fragment(const char *text)
{
    const char *hash = text + strcspn(text, "# "), *extension = strrchr(hash, '.');
    return *hash == '#' && !(extension && strlen(extension) <= strlen(".json"));
}

bool secret_may_be_url(const char *text)
{
    const char *at = strrchr(text, '@'), *service = strcasestr(text, "._nq._tcp.");
    if (strstr(text, "://") || strchr(service ?: text, '?'))
        return true;
    if (service || *text == '/' || *text == '.')
        return false;
    return (at && memchr(text, ':', (size_t)(at - text))) || has_fragment(text);
}

void secret_strip_target(char *target)
{
    if (secret_may_be_url(target))
        strip_url(target);
}

/* A '?' also ends a question, and stands for a character that cannot be printed. */
static bool word_is_url(const char *word)
{
    const char *query = strchr(word, '?');
    return strstr(word, "://") ||
           (query && isalnum((unsigned char)query[1]) && strpbrk(word, "./:="));
}

void secret_strip_prose(char *text)
{
    for (char *word = text; *(word += strspn(word, " \"(")); word += strcspn(word, " ")) {
        char *end = word + strcspn(word, " ");
        while (end > word && strchr("\"),.:;", end[-1]))
            end--;
        char after = *end;
        *end = '\0';
        if (word_is_url(word))
            strip_url(word);
        char *kept_end = word + strlen(word);
        *end = after;
        memmove(kept_end, end, strlen(end) + 1);
    }
}

void secret_strip_label(char *label)
{
    if (strstr(label, "://"))
        secret_strip_prose(label);
}

/* Those of a result, of a segment, and of a difference between two results. */
static bool holds_a_target(const char *key)
{
    static const char *const keys[] = {"target", "from", "to", "appears_before", "a", "b"};
    for (size_t i = 0; i < ARRAY_LEN(keys); i++)
        if (strcmp(key, keys[i]) == 0)
            return true;
    return false;
}

/* NOLINTNEXTLINE(misc-no-recursion): the parser bounds the depth */
static void strip_value(const char *key, json_t *value)
{
    const char *name, *text = json_string_value(value);
    json_t *part;
    if (text && strpbrk(text, "?#@")) {
        char *copy = strdup(text);
        if (copy)
            (holds_a_target(key)                           ? secret_strip_target
             : strncmp(key, "label", strlen("label")) == 0 ? secret_strip_label
                                                           : secret_strip_prose)(copy);
        json_string_set(value, copy ?: "");
        free(copy);
    }
    for (size_t i = 0; (part = json_array_get(value, i)); i++)
        strip_value(key, part);
    json_object_foreach (value, name, part)
        strip_value(name, part);
}

void secret_strip_document(json_t *document)
{
    strip_value("", document);
}

static bool query_holds(const char *path, const char *piece)
{
    for (const char *field = strchr(path, '?'); field; field = strchr(field + 1, '&')) {
        const char *end = field + 1 + strcspn(field + 1, "&"),
                   *before = memchr(field, '=', (size_t)(end - field));
        /* With nothing after it but more of them, an '=' is base64's padding. */
        if (!before || before + strspn(before, "=") == end)
            before = field;
        if (memmem(before + 1, (size_t)(end - before - 1), piece, ECHO_BYTES))
            return true;
    }
    return false;
}

/* Pieces are matched, since a server may cut a secret short, or decode some of it. */
const char *secret_find_echo(const struct secrets *secrets, const char *text)
{
    for (; strnlen(text, ECHO_BYTES) == ECHO_BYTES; text++) {
        for (const char *const *value = secrets->values; *value; value++)
            if (memmem(*value, strlen(*value), text, ECHO_BYTES))
                return text;
        for (const char *const *path = secrets->paths; *path; path++)
            if (query_holds(*path, text))
                return text;
    }
    return NULL;
}

void secret_blank_echoes(const struct secrets *secrets, char *text)
{
    const char *echo = secrets ? secret_find_echo(secrets, text) : NULL;
    while (echo) {
        char *start = text + (echo - text);
        /* The next may overlap this one, so it is found first. */
        echo = secret_find_echo(secrets, start + 1);
        memset(start, SECRET_BLANK, echo ? MIN((size_t)(echo - start), ECHO_BYTES) : ECHO_BYTES);
    }
}
