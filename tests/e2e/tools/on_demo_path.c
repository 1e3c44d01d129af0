/*
 * on_demo_path NAME COMMAND...
 * Builds what `nqtrace demo --path NAME` builds, and runs another program as its client.
 */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "lab/lab.h"

int main(int argc, char **argv)
{
    struct error err;
    struct lab lab;
    size_t path = 0;
    while (argc > 2 && lab_path_names[path] && strcmp(lab_path_names[path], argv[1]) != 0)
        path++;
    if (argc <= 2 || !lab_path_names[path])
        return 2;
    /* The lab's helpers end with this process, whatever program it has become. */
    if (lab_open(&lab, &lab_paths[path], &scenarios[0], false, &err) == 0) {
        execvp(argv[2], argv + 2);
        error_set(&err, ERROR_SYSTEM, "cannot run %s", argv[2]);
    }
    lab_close(&lab);
    fprintf(stderr, "%s\n", err.message);
    return 1;
}
