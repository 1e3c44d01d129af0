/* What a command is, and what commands share. */
#ifndef NQ_CLI_COMMAND_H
#define NQ_CLI_COMMAND_H

#include "cli/options/option.h"
#include "net/loop.h"

enum exit_status {
    EXIT_DONE = 0,
    EXIT_FAILED = 1,
    EXIT_USAGE = 2,
    EXIT_BELOW_THRESHOLD = 3,
    EXIT_INCONCLUSIVE = 4,
    EXIT_SIGNAL = 128,
};

struct command {
    const char *name;
    const char *summary;  /* one line, for the list of commands */
    const char *operands; /* as the usage line shows them */
    const char *description;
    const char *const (*examples)[2]; /* NULL, or arguments and what they do, ending with {0} */
    const struct option_group *groups;
    const char *const *unlisted; /* NULL, or options that are taken and that --help leaves out */
    size_t least_operands, most_operands;
    const char *missing;     /* what to say when there are too few */
    int (*run)(char **argv); /* returns the exit status */
};

extern const struct command run_command, demo_command, serve_command, sweep_command, report_command,
    compare_command, mbm_command, discover_command, doctor_command, watch_command;

/* False when the command is over, with `*status` to exit with: after --help, or a mistake. */
bool command_parse(const struct command *command, void *settings, char **argv,
                   struct operands *operands, int *status);

/* Prints the error, and returns its exit status. */
int command_fail(const struct error *err);

/* A loop for the main thread, which catches the signals that end a test. */
struct loop *command_loop(struct error *err);

/* Frees the loop, and returns the exit status of a test that ended with `outcome`. */
int command_finish(struct loop *loop, const struct error *outcome);

#endif
