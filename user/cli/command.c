#include "cli/command.h"

#include <signal.h>

#include "cli/options/arguments.h"

#define EXAMPLE_COLUMN 36

int command_fail(const struct error *err)
{
    struct error shown = *err;
    arguments_blank_quotes(&shown);
    fprintf(stderr, "nqtrace: %s\n", shown.message);
    return err->kind == ERROR_USAGE ? EXIT_USAGE : EXIT_FAILED;
}

static void print_help(const struct command *command)
{
    struct page page = page_open(stdout);
    page_paragraph(&page, INK_PLAIN, "Usage: nqtrace %s [OPTION]...%s%s", command->name,
                   *command->operands ? " " : "", command->operands);
    page_end_line(&page);
    for (size_t i = 0; command->examples && command->examples[i][0]; i++) {
        page_put(&page, INK_PLAIN, "  nqtrace %s", command->examples[i][0]);
        page_pad_to(&page, EXAMPLE_COLUMN);
        page_paragraph(&page, INK_PLAIN, "%s", command->examples[i][1]);
    }
    if (command->examples)
        page_end_line(&page);
    page_paragraph(&page, INK_PLAIN, "%s", command->description);
    options_help(&page, command->groups, command->unlisted);
}

bool command_parse(const struct command *command, void *settings, char **argv,
                   struct operands *operands, int *status)
{
    struct error err;
    int parsed = options_parse(command->groups, settings, argv, operands, &err);
    if (parsed == 0 && operands->count < command->least_operands)
        parsed = error_set(&err, ERROR_USAGE, "%s", command->missing);
    if (parsed == 0 && operands->count > command->most_operands)
        parsed =
            error_set(&err, ERROR_USAGE, "unexpected argument \"%.100s\" (see nqtrace %s --help)",
                      operands->items[command->most_operands], command->name);
    if (parsed > 0)
        print_help(command);
    *status = parsed < 0 ? command_fail(&err) : EXIT_DONE;
    return parsed == 0;
}

struct loop *command_loop(struct error *err)
{
    struct loop *loop = loop_create(LOOP_PRECISE, err);
    if (loop && loop_catch_signals(loop, err) == 0)
        return loop;
    loop_destroy(loop);
    return NULL;
}

int command_finish(struct loop *loop, const struct error *outcome)
{
    int signal = loop->signal;
    bool unread = outcome->kind == ERROR_INTERRUPTED && signal == SIGPIPE;
    int status = outcome->kind && !unread ? command_fail(outcome) : EXIT_DONE;
    loop_destroy(loop);
    return outcome->kind == ERROR_INTERRUPTED ? EXIT_SIGNAL + signal : status;
}
