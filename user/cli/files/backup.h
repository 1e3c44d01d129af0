/* Keeps a measurement whose file is being replaced. docs/formats.md gives the rules. */
#ifndef NQ_CLI_FILES_BACKUP_H
#define NQ_CLI_FILES_BACKUP_H

#include <limits.h>

#include "cli/files/stored.h"

#define BACKUP_PATH_BYTES (PATH_MAX + 2)

struct replacement {
    const char *path;  /* with no link in it */
    const char *draft; /* the file that will take its place */
    bool measured;     /* the draft is of a new measurement, and not a view */
    bool complete;     /* that measurement is */
};

/* Gives the old file a second name, or leaves `backup` empty if it needs none. 0, or an errno. */
int backup_make(const struct replacement *replacement, char backup[BACKUP_PATH_BYTES]);

#endif
