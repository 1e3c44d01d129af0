#include "watch/child.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define STATUS_NOT_RUNNABLE 126
#define STATUS_NOT_FOUND 127
#define STATUS_SIGNAL 128

static _Noreturn void become(char **command, int gate, sighandler_t on_child)
{
    sigset_t none;
    char go;
    signal(SIGPIPE, SIG_DFL);
    signal(SIGXFSZ, SIG_DFL);
    signal(SIGCHLD, on_child);
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    if (read(gate, &go, 1) != 1)
        _exit(STATUS_NOT_RUNNABLE);
    execvp(command[0], command);
    int failure = errno;
    send(gate, &failure, sizeof(failure), MSG_NOSIGNAL);
    _exit(failure == ENOENT ? STATUS_NOT_FOUND : STATUS_NOT_RUNNABLE);
}

static void reap(struct child *child)
{
    int status = 0;
    while (waitpid(child->pid, &status, 0) < 0 && errno == EINTR)
        continue;
    child->status = WIFSIGNALED(status) ? STATUS_SIGNAL + WTERMSIG(status) : WEXITSTATUS(status);
    child->ended = true;
}

static void on_exit_of(UNUSED int fd, UNUSED short what, void *child)
{
    reap(child);
}

int child_prepare(struct child *child, char **command, struct loop *loop, struct error *err)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
        return error_set(err, ERROR_SYSTEM, "cannot start %.200s: %s", command[0], strerror(errno));
    sighandler_t on_child = signal(SIGCHLD, SIG_DFL); /* while it is ignored, no status is kept */
    pid_t pid = fork();
    if (pid == 0) {
        close(ends[0]);
        become(command, ends[1], on_child);
    }
    int process = pid > 0 ? pidfd_open(pid, 0) : -1, failure = errno;
    close(ends[1]);
    if (pid < 0)
        close(ends[0]);
    else
        *child = (struct child){.pid = pid, .name = command[0], .gate = ends[0], .loop = loop};
    if (process < 0)
        return error_set(err, ERROR_SYSTEM, "cannot start %.200s: %s", command[0],
                         strerror(failure));
    signal(SIGQUIT, SIG_IGN); /* the terminal sends it to the command too */
    child->exit = event_new(loop->base, process, EV_READ, on_exit_of, child);
    if (child->exit)
        return event_add(child->exit, NULL) ? error_no_memory(err) : 0;
    close(process);
    return error_no_memory(err);
}

int child_release(struct child *child, struct error *err)
{
    int failure = 0;
    if (send(child->gate, "", 1, MSG_NOSIGNAL) == 1)
        recv(child->gate, &failure, sizeof(failure), MSG_WAITALL);
    return failure ? error_set(err, ERROR_SYSTEM, "cannot run %.200s: %s", child->name,
                               strerror(failure))
                   : 0;
}

/* One from the terminal has reached it already. */
void child_take_signal(struct child *child)
{
    struct loop *loop = child->loop;
    if (!child->pid || child->ended || !loop->signal)
        return;
    if (!loop->signal_from_terminal)
        kill(child->pid, loop->signal);
    loop->signal = 0;
}

void child_finish(struct child *child)
{
    if (!child->pid)
        return;
    close(child->gate);
    while (!child->ended && child->exit && event_pending(child->exit, EV_READ, NULL)) {
        child_take_signal(child);
        loop_step(child->loop);
    }
    if (!child->ended)
        reap(child);
    loop_unwatch(child->exit);
}
