/*
 * Preloaded into the server, makes it sleep for READ_MS before it reads what has come, and for
 * THINK_MS before it answers. The real length of each sleep goes to standard error.
 */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

typedef int submit_response(void *session, int stream, const void *headers, size_t count,
                            const void *body);

static double now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static void sleep_for(const char *variable)
{
    const char *ms = getenv(variable);
    double start_ms = now_ms();
    if (!ms)
        return;
    usleep((useconds_t)strtol(ms, NULL, 10) * 1000);
    dprintf(STDERR_FILENO, "%s %f at %f\n", variable, now_ms() - start_ms, start_ms / 1e3);
}

ssize_t recvmsg(int fd, struct msghdr *message, int flags)
{
    int waiting = 0;
    if (flags == 0 && ioctl(fd, FIONREAD, &waiting) == 0 && waiting)
        sleep_for("READ_MS");
    return syscall(SYS_recvmsg, fd, message, flags);
}

submit_response nghttp2_submit_response;

int nghttp2_submit_response(void *session, int stream, const void *headers, size_t count,
                            const void *body)
{
    submit_response *real;
    *(void **)&real = dlsym(RTLD_NEXT, "nghttp2_submit_response");
    sleep_for("THINK_MS");
    return real(session, stream, headers, count, body);
}
