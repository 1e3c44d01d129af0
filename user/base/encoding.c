#include "base/encoding.h"

#include <stdlib.h>
#include <string.h>

#define HIGH_SURROGATE 0xd800
#define LOW_SURROGATE 0xdc00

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

static uint32_t unit_at(const unsigned char *at, size_t width, bool little)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < width; i++)
        unit = unit << 8 | at[little ? width - 1 - i : i];
    return unit;
}

static size_t put_utf8(char *out, uint32_t point)
{
    static const unsigned char leads[] = {0, 0xc0, 0xe0, 0xf0};
    size_t more = (point >= 0x80) + (point >= 0x800) + (point >= 0x10000);
    for (size_t i = more; i; i--, point >>= 6)
        out[i] = (char)(0x80 | (point & 0x3f));
    out[0] = (char)(leads[more] | point);
    return more + 1;
}

/* Not iconv, whose converters are shared libraries that a static binary cannot load. */
static bool convert(const char *encoding, const unsigned char *bytes, size_t size, char *out,
                    size_t *length)
{
    size_t width = strstr(encoding, "32") ? 4 : 2;
    bool little = strstr(encoding, "LE");
    *length = 0;
    for (size_t at = 0; at + width <= size; at += width) {
        uint32_t point = unit_at(bytes + at, width, little),
                 next = width == 2 && at + 4 <= size ? unit_at(bytes + at + 2, 2, little) : 0;
        if (point >> 10 == HIGH_SURROGATE >> 10 && next >> 10 == LOW_SURROGATE >> 10) {
            point = 0x10000 + ((point - HIGH_SURROGATE) << 10) + (next - LOW_SURROGATE);
            at += 2;
        }
        if (point > 0x10ffff || point >> 11 == HIGH_SURROGATE >> 11)
            return false;
        *length += put_utf8(out + *length, point);
    }
    return size % width == 0;
}

char *encoding_decode(const void *bytes, size_t size, size_t *length, struct error *err)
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
