#include "cli/options/option.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "rpm/lowat.h"

#define HELP_COLUMN 28

struct match {
    const struct option_spec *spec;
    size_t offset;
};

/* By `name`, of `length` characters; or with no name, by `letter`. */
static struct match find(const struct option_group *groups, const char *name, size_t length,
                         char letter)
{
    for (const struct option_group *group = groups; group->specs; group++)
        for (const struct option_spec *spec = group->specs; spec->help; spec++)
            if (name ? spec->name && strlen(spec->name) == length &&
                           strncmp(spec->name, name, length) == 0
                     : spec->letter == letter)
                return (struct match){spec, group->offset + spec->offset};
    return (struct match){0};
}

static int parse_choice(const struct option_spec *spec, int *field, const char *text,
                        struct error *err)
{
    char list[256] = "";
    for (int i = 0; spec->choices[i]; i++) {
        if (strcmp(text, spec->choices[i]) == 0) {
            *field = i;
            return 0;
        }
        text_append(list, sizeof(list), "%s%s", i ? ", " : "", spec->choices[i]);
    }
    return error_set(err, ERROR_USAGE, "\"%.60s\" is not one of %s", text, list);
}

static int parse_quantity(const struct option_spec *spec, void *field, const char *text,
                          struct error *err)
{
    static const struct {
        enum unit_kind unit;
        const char *what, *suffix;
    } kinds[] = {
        [OPTION_INT] = {UNIT_NUMBER, "a whole number", ""},
        [OPTION_NUMBER] = {UNIT_NUMBER, "a number", ""},
        [OPTION_PERCENT] = {UNIT_PERCENT, "a percentage", ""},
        [OPTION_RATE] = {UNIT_RATE, "a rate, such as 2.5Mbit,", " bits a second"},
        [OPTION_TIME] = {UNIT_TIME, "a time, such as 10 or 50ms,", " seconds"},
        [OPTION_BYTES] = {UNIT_BYTES, "a size, such as 16k or 50MB,", " bytes"},
    };
    double value;
    if (!units_parse(text, kinds[spec->type].unit, &value) || value < spec->least ||
        value > spec->most || (spec->type == OPTION_INT && value != floor(value)))
        return error_set(err, ERROR_USAGE, "\"%.60s\" is not %s from %.12g to %.12g%s", text,
                         kinds[spec->type].what, spec->least, spec->most, kinds[spec->type].suffix);
    if (spec->type == OPTION_INT)
        *(int *)field = (int)value;
    else if (spec->type == OPTION_TIME)
        *(int64_t *)field = llround(value * 1e9);
    else if (spec->type == OPTION_BYTES)
        *(uint64_t *)field = (uint64_t)value;
    else
        *(double *)field = value;
    return 0;
}

static int parse_list(struct option_list *list, const char *text, struct error *err)
{
    do {
        size_t length = strcspn(text, ",");
        if (length == 0 || length >= sizeof(list->items[0]))
            return error_set(err, ERROR_USAGE, "an item of the list is empty, or too long");
        if (list->count == ARRAY_LEN(list->items))
            return error_set(err, ERROR_USAGE, "more than %zu items", ARRAY_LEN(list->items));
        text_copy(list->items[list->count++], length + 1, text);
        text += length;
    } while (*text++);
    return 0;
}

int option_parse_value(const struct option_spec *spec, void *field, const char *text,
                       struct error *err)
{
    switch (spec->type) {
    case OPTION_FLAG:
        *(bool *)field = true;
        return 0;
    case OPTION_CONSTANT:
        *(int *)field = spec->constant;
        return 0;
    case OPTION_TEXT:
        *(const char **)field = text;
        return *text ? 0 : error_set(err, ERROR_USAGE, "the value is empty");
    case OPTION_CHOICE:
        return parse_choice(spec, field, text, err);
    case OPTION_LOWAT:
        return lowat_parse(field, text)
                   ? 0
                   : error_set(err, ERROR_USAGE,
                               "\"%.60s\" is not auto, off, or a size from 1 to 2047M", text);
    case OPTION_LIST:
        return parse_list(field, text, err);
    case OPTION_CUSTOM:
        return spec->parse(field, text, err);
    default:
        return parse_quantity(spec, field, text, err);
    }
}

struct parser {
    const struct option_group *groups;
    char *settings;
    char **rest; /* the arguments not yet taken */
    struct error *err;
};

/* `attached` is the value written in the same argument, or NULL. */
static int apply(struct parser *parser, struct match match, const char *shown, int shown_length,
                 const char *attached)
{
    if (!match.spec)
        return error_set(parser->err, ERROR_USAGE, "unknown option %.*s (see --help)", shown_length,
                         shown);
    if (!match.spec->value_name && attached)
        return error_set(parser->err, ERROR_USAGE, "%.*s takes no value", shown_length, shown);
    if (match.spec->value_name && !attached && !*parser->rest)
        return error_set(parser->err, ERROR_USAGE, "%.*s needs a value: %s", shown_length, shown,
                         match.spec->value_name);
    const char *value = !match.spec->value_name ? "" : attached ?: *parser->rest++;
    if (option_parse_value(match.spec, parser->settings + match.offset, value, parser->err))
        return error_wrap(parser->err, "%.*s", shown_length, shown);
    return 0;
}

static int parse_long(struct parser *parser, const char *argument)
{
    size_t length = strcspn(argument, "=");
    if (strcmp(argument, "--help") == 0)
        return 1;
    /* What follows a space or a colon was meant as the value, which may be a secret. */
    size_t named = strcspn(argument, "= :");
    if (named < length)
        return error_set(parser->err, ERROR_USAGE,
                         "unknown option %.*s...: a value follows '=', or is the next argument",
                         (int)MIN(named + 1, 60), argument);
    return apply(parser, find(parser->groups, argument + 2, length - 2, 0), argument,
                 (int)MIN(length, 60), argument[length] ? argument + length + 1 : NULL);
}

static int parse_letters(struct parser *parser, const char *letters)
{
    for (; *letters; letters++) {
        if (*letters == 'h')
            return 1;
        struct match match = find(parser->groups, NULL, 0, *letters);
        bool takes_value = match.spec && match.spec->value_name;
        int status = apply(parser, match, (char[]){'-', *letters}, 2,
                           takes_value && letters[1] ? letters + 1 : NULL);
        if (status || takes_value)
            return status;
    }
    return 0;
}

int options_parse(const struct option_group *groups, void *settings, char **argv,
                  struct operands *operands, struct error *err)
{
    struct parser parser = {groups, settings, argv, err};
    bool only_operands = false;
    int status = 0;
    *operands = (struct operands){(const char *const *)argv, 0};
    while (*parser.rest && status == 0) {
        char *argument = *parser.rest++;
        if (!only_operands && strcmp(argument, "--") == 0)
            only_operands = true;
        else if (!only_operands && argument[0] == '-' && argument[1])
            status = argument[1] == '-' ? parse_long(&parser, argument)
                                        : parse_letters(&parser, argument + 1);
        else
            argv[operands->count++] = argument;
    }
    return status;
}

static void describe(struct page *page, const struct option_spec *spec)
{
    page_pad_to(page, 2);
    if (spec->letter)
        page_put(page, INK_PLAIN, "-%c%s", spec->letter, spec->name ? "," : "");
    if (spec->name) {
        page_pad_to(page, 6);
        page_put(page, INK_PLAIN, "--%s", spec->name);
    }
    if (spec->value_name)
        page_put(page, INK_PLAIN, " %s", spec->value_name);
    if (page->column > HELP_COLUMN - 2)
        page_end_line(page);
    page_pad_to(page, HELP_COLUMN);
    page_paragraph(page, INK_PLAIN, "%s", spec->help);
}

static bool is_listed(const struct option_spec *spec, const struct option_group *groups,
                      const char *const *unlisted)
{
    for (; spec->name && unlisted && *unlisted; unlisted++)
        if (strcmp(spec->name, *unlisted) == 0)
            return false;
    return !spec->name || find(groups, spec->name, strlen(spec->name), 0).spec == spec;
}

void options_help(struct page *page, const struct option_group *groups, const char *const *unlisted)
{
    for (const struct option_group *group = groups; group->specs; group++) {
        if (group->title)
            page_heading(page, "%s:", group->title);
        for (const struct option_spec *spec = group->specs; spec->help; spec++)
            if (is_listed(spec, groups, unlisted))
                describe(page, spec);
    }
}
