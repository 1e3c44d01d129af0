/* Option tables, which drive both parsing and --help. */
#ifndef NQ_CLI_OPTIONS_OPTION_H
#define NQ_CLI_OPTIONS_OPTION_H

#include "base/error.h"
#include "report/views/text/page.h"

enum option_type {
    OPTION_FLAG,     /* bool */
    OPTION_CONSTANT, /* int, set to `constant`; takes no value */
    OPTION_INT,      /* int */
    OPTION_NUMBER,   /* double */
    OPTION_PERCENT,  /* double */
    OPTION_RATE,     /* double, bits a second */
    OPTION_TIME,     /* int64_t, nanoseconds */
    OPTION_BYTES,    /* uint64_t */
    OPTION_TEXT,     /* const char * */
    OPTION_CHOICE,   /* int, an index in `choices` */
    OPTION_LOWAT,    /* struct lowat */
    OPTION_LIST,     /* struct option_list; items are separated by commas, and repeats add more */
    OPTION_CUSTOM,   /* whatever `parse` takes */
};

struct option_spec {
    const char *name; /* or NULL, for a letter alone */
    char letter;
    enum option_type type;
    size_t offset; /* in the group's structure */
    const char *value_name;
    const char *help;
    union {
        struct {
            double least, most;
        };
        const char *const *choices;
        int constant;
        int (*parse)(void *field, const char *text, struct error *err);
    };
};

/* Options that fill one structure, which lies at `offset` in the command's. */
struct option_group {
    const char *title;
    const struct option_spec *specs; /* ends with one that has no help */
    size_t offset;
};

struct option_list {
    char items[16][32];
    size_t count;
};

struct operands {
    const char *const *items;
    size_t count;
};

/*
 * `groups` ends with one that has no specs; if two have an option of one name, the first wins.
 * Returns 0; 1 if help was asked for; or -1. Long options are never abbreviated, so that a new
 * one cannot break a script. The operands are gathered at the front of `argv`.
 */
int options_parse(const struct option_group *groups, void *settings, char **argv,
                  struct operands *operands, struct error *err);

/* Parses one value as `spec` says, for options that take a list. */
int option_parse_value(const struct option_spec *spec, void *field, const char *text,
                       struct error *err);

/* `unlisted` is NULL, or names options to leave out and ends with NULL. */
void options_help(struct page *page, const struct option_group *groups,
                  const char *const *unlisted);

#endif
