#include "cli/options/arguments.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/secret.h"
#include "base/text.h"

/* No message cuts an argument shorter than this. */
#define LEAST_QUOTED_BYTES 20
/* A shorter quotation may well be of another argument. */
#define LEAST_PART_BYTES 4

static struct {
    char **blanked; /* the process's own */
    char **given;   /* the same, as they were */
    char **parsed;  /* those again, for the parser to reorder */
    size_t quotable;
} arguments;

static void blank_all(char *text)
{
    memset(text, SECRET_BLANK, strlen(text));
}

static size_t name_length(const char *text)
{
    size_t length = 0;
    while (isalnum((unsigned char)text[length]) || text[length] == '-' || text[length] == '_')
        length++;
    return length;
}

/* Past "--name=", "-kH" or "-o". */
static size_t value_offset(const char *word)
{
    size_t length = name_length(word);
    if (*word != '-' || length < 2)
        return 0;
    if (word[1] == '-')
        return length + (word[length] == '=');
    const char *letter = memchr(word, 'H', length);
    return letter ? (size_t)(letter + 1 - word) : strlen("-o");
}

/* Whether the first `length` characters of `word` are that option, before its value. */
static bool is_long_option(const char *word, size_t length, const char *name)
{
    return length && length - (word[length - 1] == '=') == strlen(name) &&
           strncmp(word, name, strlen(name)) == 0;
}

/*
 * It goes by spelling, and not by the commands' tables, because the parser may stop at a mistake or
 * wait for a file before it comes to a secret.
 */
static void blank_word(char *word, const char *previous)
{
    char *value = word + value_offset(word), *colon = strchr(value, ':'), *at = strrchr(value, '@');
    const char *option = value > word ? word : previous;
    size_t length = value > word ? (size_t)(value - word) : strlen(previous);
    bool header = is_long_option(option, length, "--header") ||
                  (*option == '-' && option[1] != '-' && option[length - 1] == 'H');
    bool like_header = colon == value + name_length(value) && colon[1] == ' ';
    if (colon && (header || like_header) && *value != '@') {
        blank_all(colon + 1);
    } else if (at && is_long_option(option, length, "--proxy")) {
        char *start = value + (text_past_scheme(value) - value);
        memset(start, SECRET_BLANK, (size_t)(at - start));
    } else if (secret_may_be_url(value)) {
        secret_blank_url(value);
    }
}

/* Any of another program's arguments may be a secret. Its name may be a whole line for a shell. */
static void blank_command(char **command)
{
    char *rest = *command + strcspn(*command, " =/");
    if (*rest == ' ' || *rest == '=')
        blank_all(rest + 1);
    while (*++command)
        blank_all(*command);
}

char **arguments_take(char **argv)
{
    size_t count = 0;
    while (argv[count])
        count++;
    arguments.blanked = argv;
    arguments.given = (char **)calloc(count + 1, sizeof(char *));
    arguments.parsed = (char **)calloc(count + 1, sizeof(char *));
    if (!arguments.given || !arguments.parsed)
        return NULL;
    for (size_t i = 0; i < count; i++)
        if (!(arguments.parsed[i] = arguments.given[i] = strdup(argv[i])))
            return NULL;
    for (size_t i = 0; i < count; i++) {
        const char *previous = i ? arguments.given[i - 1] : "";
        arguments.quotable++;
        if (strcmp(previous, "--") == 0 && strcmp(argv[0], "watch") == 0) {
            blank_command(argv + i);
            break;
        }
        blank_word(argv[i], previous);
    }
    return arguments.parsed;
}

/* A message has '?' for a control character. */
static size_t common_length(const char *message, const char *given)
{
    size_t length = 0;
    while (given[length] && (message[length] == given[length] ||
                             (message[length] == '?' && !isprint((unsigned char)given[length]))))
        length++;
    return length;
}

static void blank_quotes_of(struct error *err, const char *given, const char *blanked)
{
    size_t least = MIN(strlen(given), LEAST_QUOTED_BYTES);
    for (char *at = err->message; *at; at++) {
        size_t length = common_length(at, given);
        if (length >= least)
            memcpy(at, blanked, length);
        /* A parser may quote only the part that it could not take, such as a port. */
        length = *at == '"' && err->kind == ERROR_USAGE ? strcspn(at + 1, "\"") : 0;
        const char *part =
            length >= LEAST_PART_BYTES ? memmem(given, strlen(given), at + 1, length) : NULL;
        if (part)
            memcpy(at + 1, blanked + (part - given), length);
    }
}

void arguments_blank_quotes(struct error *err)
{
    for (size_t i = 0; i < arguments.quotable; i++) {
        size_t offset = value_offset(arguments.given[i]);
        if (strcmp(arguments.given[i], arguments.blanked[i]) != 0)
            blank_quotes_of(err, arguments.given[i] + offset, arguments.blanked[i] + offset);
    }
    text_make_printable(err->message);
}
