#include "watch/filter.h"

#include <errno.h>
#include <limits.h>
#include <linux/magic.h>
#include <poll.h>
#include <stdio.h>
#include <sys/pidfd.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "net/clock.h"

_Static_assert(WATCH_CHOICES == WATCH_MAX_CHOICES, "one limit");

/* 0 if it runs, or an errno. One that has exited and is not yet reaped does not run. */
static int check_running(pid_t pid)
{
    struct pollfd process = {.fd = pidfd_open(pid, 0), .events = POLLIN};
    if (process.fd < 0)
        return errno;
    int failure = poll(&process, 1, 0) > 0 ? ESRCH : 0;
    close(process.fd);
    return failure;
}

bool filter_has_living_pid(const struct watch_filter *filter)
{
    for (size_t i = 0; i < filter->pid_count; i++)
        if (check_running((pid_t)filter->pids[i]) == 0)
            return true;
    return false;
}

/* A cgroup's id is its folder's inode. `name` may be as /proc/PID/cgroup has it. */
static int find_cgroup(const char *name, __u64 *id, struct error *err)
{
    static const char *const roots[] = {"", "/sys/fs/cgroup/", "/sys/fs/cgroup/unified/"};
    bool older = false;
    for (size_t i = 0; i < ARRAY_LEN(roots); i++) {
        char path[PATH_MAX];
        struct statfs system;
        struct stat folder;
        if (snprintf(path, sizeof(path), "%s%s", roots[i], name) >= PATH_MAX ||
            statfs(path, &system) || stat(path, &folder) || !S_ISDIR(folder.st_mode))
            continue;
        older |= system.f_type == CGROUP_SUPER_MAGIC;
        if (system.f_type == CGROUP2_SUPER_MAGIC) {
            *id = folder.st_ino;
            return 0;
        }
    }
    return error_set(err, ERROR_USAGE,
                     "--cgroup: %.300s %s (the line 0:: of /proc/PID/cgroup names a process's)",
                     name, older ? "is a cgroup of version 1, not 2" : "is not a cgroup");
}

static int find_namespace(const char *path, __u32 *inode, struct error *err)
{
    struct stat file;
    if (stat(path, &file))
        return error_set(err, ERROR_SYSTEM, "cannot read %s: %s (is /proc mounted?)", path,
                         strerror(errno));
    *inode = (__u32)file.st_ino;
    return 0;
}

int filter_make(struct watch_filter *filter, const struct watch_options *options, struct error *err)
{
    struct timespec jiffy;
    clock_getres(CLOCK_MONOTONIC_COARSE, &jiffy);
    *filter = (struct watch_filter){.most_sockets = (__u32)options->most_followed,
                                    .jiffy_us = (__u32)(timespec_ns(jiffy) / NS_PER_US)};
    for (size_t i = 0; i < options->ports.count; i++)
        filter->ports[filter->port_count++] = (__u32)options->ports.items[i];
    for (size_t i = 0; i < options->pids.count; i++) {
        int pid = options->pids.items[i], failure = check_running(pid);
        if (failure)
            return error_set(err, ERROR_USAGE, "--pid %d: %s", pid,
                             failure == ESRCH ? "there is no such process"
                             : failure == EINVAL || failure == ENOENT
                                 ? "that is a thread: name its process"
                                 : strerror(failure));
        filter->pids[filter->pid_count++] = (__u32)pid;
    }
    if (options->cgroup && find_cgroup(options->cgroup, &filter->cgroup_id, err))
        return -1;
    return find_namespace("/proc/self/ns/net", &filter->netns, err)
               ?: find_namespace("/proc/self/ns/pid", &filter->pid_namespace, err);
}
