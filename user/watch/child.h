/* The command of `watch -- COMMAND`. It keeps our terminal, environment and user. */
#ifndef NQ_WATCH_CHILD_H
#define NQ_WATCH_CHILD_H

#include <sys/types.h>

#include "net/loop.h"

struct child {
    pid_t pid;
    const char *name;
    int gate; /* a socket: it waits for a byte, and answers with an errno if it cannot run */
    struct loop *loop;
    struct event *exit;
    bool ended;
    int status; /* as a shell gives it */
};

/* Forks it, so that the hooks can know it. It does not run yet, nor ever if we end first. */
int child_prepare(struct child *child, char **command, struct loop *loop, struct error *err);

/* Lets it run. If it cannot, its status is 127 or 126. */
int child_release(struct child *child, struct error *err);

/* While it runs, the signal that the loop caught is its to take. */
void child_take_signal(struct child *child);

/* Waits for its end. Takes one that was never prepared. */
void child_finish(struct child *child);

#endif
