/*
 * Preloaded into the client, makes its load threads read late: each read first sleeps for
 * LATE_MS. The real length of each sleep goes to standard error.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static double now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

ssize_t recvmsg(int fd, struct msghdr *message, int flags)
{
    const char *late_ms = getenv("LATE_MS");
    if (late_ms && flags == 0 && syscall(SYS_gettid) != getpid()) {
        double start_ms = now_ms();
        usleep((useconds_t)strtol(late_ms, NULL, 10) * 1000);
        dprintf(STDERR_FILENO, "slept %f\n", now_ms() - start_ms);
    }
    return syscall(SYS_recvmsg, fd, message, flags);
}
