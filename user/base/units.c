#include "base/units.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define MAX_DIGITS 24

/* Consumes k, M, G or T and returns its power. */
static int take_prefix(const char **suffix)
{
    static const char prefixes[] = "kmgt";
    const char *found = **suffix ? strchr(prefixes, tolower((unsigned char)**suffix)) : NULL;
    if (!found)
        return 0;
    ++*suffix;
    return (int)(found - prefixes) + 1;
}

static double bytes_scale(const char *suffix)
{
    int power = take_prefix(&suffix);
    if (!*suffix || (power && strcasecmp(suffix, "iB") == 0))
        return pow(1024, power);
    /* A small b could mean bits. */
    return strcmp(suffix, "B") == 0 ? pow(1000, power) : 0;
}

static double rate_scale(const char *suffix)
{
    static const char *const bits[] = {"", "bit", "bit/s", "bps", "b/s"};
    int power = take_prefix(&suffix);
    for (size_t i = 0; i < ARRAY_LEN(bits); i++)
        if (strcmp(suffix, bits[i]) == 0)
            return pow(1000, power);
    return 0;
}

static double time_scale(const char *suffix)
{
    static const struct {
        const char *name;
        double seconds;
    } times[] = {{"", 1},  {"ns", 1e-9}, {"us", 1e-6}, {"ms", 1e-3},
                 {"s", 1}, {"m", 60},    {"min", 60},  {"h", 3600}};
    for (size_t i = 0; i < ARRAY_LEN(times); i++)
        if (strcmp(suffix, times[i].name) == 0)
            return times[i].seconds;
    return 0;
}

static double suffix_scale(const char *suffix, enum unit_kind kind)
{
    switch (kind) {
    case UNIT_BYTES:
        return bytes_scale(suffix);
    case UNIT_RATE:
        return rate_scale(suffix);
    case UNIT_TIME:
        return time_scale(suffix);
    case UNIT_PERCENT:
        return !*suffix || strcmp(suffix, "%") == 0;
    default:
        return !*suffix;
    }
}

bool units_parse(const char *text, enum unit_kind kind, double *value)
{
    /* Only the digits reach strtod, which would also take "inf", "0x10" and "1e9". */
    char digits[MAX_DIGITS + 1] = "";
    size_t length = strspn(text, "0123456789.");
    if (length == 0 || length > MAX_DIGITS)
        return false;
    memcpy(digits, text, length);
    char *end;
    double number = strtod(digits, &end);
    const char *suffix = text + length;
    double scale = suffix_scale(suffix + (suffix[0] == ' ' && suffix[1]), kind);
    if (*end || scale == 0)
        return false;
    *value = number * scale;
    return true;
}

static struct unit_text scaled(double value, double step, const char *const names[5])
{
    struct unit_text out = {"-"};
    if (!isfinite(value))
        return out;
    int power = 0;
    for (; power < 4 && value >= 999.5; power++)
        value /= step;
    int decimals = power == 0 || value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2;
    snprintf(out.text, sizeof(out.text), "%.*f %s", decimals, value, names[power]);
    return out;
}

struct unit_text units_rate(double bps)
{
    static const char *const names[] = {"b/s", "kb/s", "Mb/s", "Gb/s", "Tb/s"};
    return scaled(bps, 1000, names);
}

struct unit_text units_bytes(double bytes)
{
    static const char *const names[] = {"B", "KiB", "MiB", "GiB", "TiB"};
    return scaled(bytes, 1024, names);
}

struct unit_text units_ms(double ms)
{
    struct unit_text out = {"-"};
    if (isfinite(ms))
        snprintf(out.text, sizeof(out.text), "%.*f ms", ms >= 99.95 ? 0 : ms >= 0.995 ? 1 : 2, ms);
    return out;
}

struct unit_text units_share(double ratio)
{
    struct unit_text out = {"-"};
    double percent = 100 * ratio;
    if (isfinite(percent))
        snprintf(out.text, sizeof(out.text), "%.*f%%",
                 percent >= 9.95 || percent == 0 ? 0
                 : percent >= 0.095              ? 1
                                                 : 2,
                 percent);
    return out;
}
