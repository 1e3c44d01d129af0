/* The process's command line, which every user of the machine can read. */
#ifndef NQ_CLI_OPTIONS_ARGUMENTS_H
#define NQ_CLI_OPTIONS_ARGUMENTS_H

#include "base/error.h"

/*
 * Blanks the secrets in `argv`, which lacks the program's name. Returns the arguments as they were
 * given, in memory that lasts; or NULL without memory.
 */
char **arguments_take(char **argv);

/* Blanks them also where the message quotes an argument. */
void arguments_blank_quotes(struct error *err);

#endif
