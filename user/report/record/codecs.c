#include "report/record/codecs.h"

#include <math.h>
#include <string.h>

#include "base/text.h"

/* Sums of a few such counts do not overflow. */
#define LARGEST_COUNT 1e18

WRITER(write_real)
{
    double number = *(const double *)member;
    return field->optional ? value_plain(number) : value_real(number);
}

WRITER(write_plain)
{
    return value_plain(*(const double *)member);
}

WRITER(write_rounded)
{
    return value_whole(*(const double *)member);
}

READER(read_number)
{
    *(double *)member = number_at(value, "");
    return true;
}

READER(read_time)
{
    *(double *)member = time_at(value, "");
    return true;
}

READER(read_offset)
{
    double number = number_at(value, "");
    *(double *)member = fabs(number) <= VALUE_LONGEST_S ? number : NAN;
    return true;
}

const struct codec REAL = {write_real, read_number}, PLAIN = {write_plain, read_number},
                   ROUNDED = {write_rounded, read_number}, TIME = {write_real, read_time},
                   OFFSET = {write_real, read_offset};

WRITER(write_integer)
{
    return json_integer((json_int_t)member_load(member, field->member.size));
}

READER(read_integer)
{
    double most = field->member.size == sizeof(uint64_t) ? LARGEST_COUNT : INT32_MAX;
    member_store(member, field->member.size, (uint64_t)fmin(fmax(number_at(value, ""), 0), most));
    return true;
}

WRITER(write_choice)
{
    size_t index = member_load(member, field->member.size);
    return index < field->choices.count ? json_string(names_at(field->choices, index))
                                        : json_null();
}

READER(read_choice)
{
    size_t found = (size_t)field->otherwise;
    for (size_t i = 0; i < field->choices.count; i++)
        if (strcmp(text_at(value, ""), names_at(field->choices, i)) == 0)
            found = i;
    member_store(member, field->member.size, found);
    return true;
}

WRITER(write_boolean)
{
    return json_boolean(*(const bool *)member);
}

READER(read_boolean)
{
    *(bool *)member = json_is_true(value);
    return true;
}

WRITER(write_error_kind)
{
    enum error_kind kind = *(const enum error_kind *)member;
    return value_text(kind ? error_kind_name(kind) : "");
}

/* A later release's kind is a failure all the same. */
READER(read_error_kind)
{
    enum error_kind *kind = member;
    *kind = value ? ERROR_SYSTEM : ERROR_NONE;
    for (int known = ERROR_USAGE; known <= ERROR_INTERRUPTED; known++)
        if (strcmp(text_at(value, ""), error_kind_name(known)) == 0)
            *kind = known;
    return true;
}

const struct codec INTEGER = {write_integer, read_integer}, CHOICE = {write_choice, read_choice},
                   BOOLEAN = {write_boolean, read_boolean},
                   ERROR_KIND = {write_error_kind, read_error_kind};

WRITER(write_text)
{
    return value_text(member);
}

READER(read_text)
{
    text_copy(member, field->member.size, text_at(value, ""));
    text_make_printable(member);
    return true;
}

WRITER(write_text_pointer)
{
    return value_text(*(const char *const *)member ?: "");
}

READER(read_text_pointer)
{
    *(const char **)member = json_string_value(value);
    return true;
}

const struct codec TEXT = {write_text, read_text},
                   TEXT_POINTER = {write_text_pointer, read_text_pointer};

static int64_t ns_of(const json_t *seconds)
{
    return llround(fmin(fmax(number_at(seconds, ""), 0), VALUE_LONGEST_S) * 1e9);
}

WRITER(write_instant)
{
    int64_t at_ns = *(const int64_t *)member;
    return at_ns ? json_real(ns_to_s(at_ns - scope->run->start_ns)) : json_null();
}

WRITER(write_rough_instant)
{
    int64_t at_ns = *(const int64_t *)member;
    return value_real(at_ns ? ns_to_s(at_ns - scope->run->start_ns) : NAN);
}

READER(read_instant)
{
    *(int64_t *)member = value ? scope->run->start_ns + ns_of(value) : 0;
    return true;
}

WRITER(write_span)
{
    return value_plain(ns_to_s(*(const int64_t *)member));
}

READER(read_span)
{
    *(int64_t *)member = ns_of(value);
    return true;
}

const struct codec INSTANT = {write_instant, read_instant},
                   ROUGH_INSTANT = {write_rough_instant, read_instant},
                   SPAN = {write_span, read_span};
