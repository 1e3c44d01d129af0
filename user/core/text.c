#include "core/text.h"

#include <iconv.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The length of the valid UTF-8 sequence at `at`, or 0. */
static size_t utf8_next(const unsigned char *at, uint32_t *point)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    size_t length = at[0] < 0x80 ? 1 : at[0] < 0xc0 ? 0 : at[0] < 0xe0 ? 2 : at[0] < 0xf0 ? 3 : 4;
    if (length == 0 || at[0] > 0xf4)
        return 0;
    *point = length == 1 ? at[0] : at[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((at[i] & 0xc0) != 0x80)
            return 0;
        *point = *point << 6 | (at[i] & 0x3f);
    }
    bool surrogate = *point >= 0xd800 && *point <= 0xdfff;
    return *point < least[length] || *point > 0x10ffff || surrogate ? 0 : length;
}

static bool is_control(uint32_t point)
{
    return point < 0x20 || (point >= 0x7f && point <= 0x9f) ||
           (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
}

void text_make_printable(char *text)
{
    char *out = text;
    for (const char *in = text; *in;) {
        uint32_t point;
        size_t length = utf8_next((const unsigned char *)in, &point);
        if (length == 0 || is_control(point)) {
            *out++ = '?';
            in += MAX(length, 1);
        } else {
            memmove(out, in, length);
            out += length;
            in += length;
        }
    }
    *out = '\0';
}

void text_copy(char *to, size_t size, const char *from)
{
    size_t length = strnlen(from, size - 1);
    memcpy(to, from, length);
    to[length] = '\0';
}

void text_append(char *to, size_t size, const char *format, ...)
{
    size_t used = strlen(to);
    va_list args;
    va_start(args, format);
    vsnprintf(to + used, size - used, format, args);
    va_end(args);
}

static const char *wide_encoding(const unsigned char *at, size_t size)
{
    if (size < 2)
        return NULL;
    bool little = (at[0] == 0xff && at[1] == 0xfe) || (at[0] && !at[1]);
    if (size >= 4 && little && !at[2] && !at[3])
        return "UTF-32LE";
    if (size >= 4 && !at[0] && !at[1])
        return "UTF-32BE";
    if (little)
        return "UTF-16LE";
    return (at[0] == 0xfe && at[1] == 0xff) || !at[0] ? "UTF-16BE" : NULL;
}

static bool convert(const char *encoding, const void *bytes, size_t size, char *out, size_t *length)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    char *in = (char *)bytes;
    size_t room = *length;
    bool done = iconv(converter, &in, &size, &out, &room) != (size_t)-1;
    iconv_close(converter);
    *length -= room;
    return done;
}

char *text_decode(const void *bytes, size_t size, size_t *length, struct error *err)
{
    const char *encoding = wide_encoding(bytes, size);
    *length = encoding ? size / 2 * 3 : size;
    char *text = malloc(*length + 1);
    if (!text) {
        error_no_memory(err);
        return NULL;
    }
    if (encoding && !convert(encoding, bytes, size, text, length)) {
        error_set(err, ERROR_FILE, "not JSON: it starts like %s text, but is broken or binary",
                  encoding);
        free(text);
        return NULL;
    }
    if (!encoding && size)
        memcpy(text, bytes, size);
    if (*length >= 3 && memcmp(text, "\xef\xbb\xbf", 3) == 0) {
        *length -= 3;
        memmove(text, text + 3, *length);
    }
    text[*length] = '\0';
    return text;
}
