#include "lab/lab.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lab/delay_line.h"
#include "server/server.h"

enum {
    SERVER,
    ROUTER,
    CLIENT
};

#define LEAST_BURST_BYTES 3100 /* two frames */

void lab_suit_client(struct client_options *options, const struct scenario *scenario)
{
    options->connect.target = "198.51.100.2:4043";
    options->connect.insecure = true; /* nobody else is on this path */
    options->settings.direction = scenario->direction;
    options->settings.lowat.mode = scenario->client_lowat_off ? LOWAT_OFF : LOWAT_AUTO;
}

/* Cubic fills a queue as most senders do, whatever this machine's default is. */
static int give_address(int namespace, const char *network, struct error *err)
{
    return namespace_configure(namespace, "ip", err,
                               "address add %s.2/24 dev eth0\n"
                               "link set eth0 up\n"
                               "route add default via %s.1 congctl cubic\n",
                               network, network);
}

/* A bucket of a millisecond keeps the rate when the timer is late. */
static int shape(int namespace, const char *device, int rate_mbps, int queue_ms, struct error *err)
{
    int bytes_per_ms = rate_mbps * 1000 / 8;
    return namespace_configure(
        namespace, "tc", err, "qdisc add dev %s root tbf rate %dmbit burst %d limit %d\n", device,
        rate_mbps, MAX(bytes_per_ms, LEAST_BURST_BYTES), bytes_per_ms * queue_ms);
}

static int build_path(const int *namespaces, const struct lab_path *path,
                      const struct scenario *scenario, struct error *err)
{
    int down_mbps = path->rate_mbps[DIRECTION_DOWN], up_mbps = path->rate_mbps[DIRECTION_UP];
    return namespace_configure(
               namespaces[ROUTER], "ip", err,
               "link add to-client type veth peer name eth0 netns /proc/self/fd/%d\n"
               "link add to-server type veth peer name eth0 netns /proc/self/fd/%d\n"
               "address add 192.0.2.1/24 dev to-client\n"
               "address add 198.51.100.1/24 dev to-server\n"
               "link set to-client up\n"
               "link set to-server up\n",
               namespaces[CLIENT], namespaces[SERVER]) ||
           give_address(namespaces[CLIENT], "192.0.2", err) ||
           give_address(namespaces[SERVER], "198.51.100", err) ||
           shape(namespaces[ROUTER], "to-client", down_mbps, scenario->queue_ms, err) ||
           (scenario->queue_on_client
                ? shape(namespaces[CLIENT], "eth0", up_mbps, scenario->queue_ms, err)
                : shape(namespaces[ROUTER], "to-server", up_mbps, scenario->queue_ms, err));
}

/* The child ends with us. Its own process group keeps Ctrl-C, which is for the client, away. */
static pid_t fork_helper(void)
{
    pid_t parent = getpid(), child = fork();
    if (child == 0 && (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent || setpgid(0, 0)))
        _exit(1);
    return child;
}

static void stop_helper(pid_t child)
{
    if (child > 0) {
        kill(child, SIGKILL);
        waitpid(child, NULL, 0);
    }
}

static int start_delay_line(struct lab *lab, const struct lab_path *path, struct error *err)
{
    struct delay_line line = {
        .ingress = {"to-client", "to-server"},
        .link.delay = {.least_ns = (path->rtt_ms - path->jitter_ms) * NS_PER_MS / 2,
                       .jitter_ns = path->jitter_ms * NS_PER_MS}};
    if (namespace_enter(lab->namespaces[ROUTER], err))
        return -1;
    int status = delay_line_open(&line, err);
    if (status == 0 && (lab->delay_line = fork_helper()) < 0)
        status = error_set(err, ERROR_SYSTEM, "cannot start the delay line: %s", strerror(errno));
    if (lab->delay_line == 0)
        _exit(-delay_line_run(&line, &(struct link_counts){0}, err));
    delay_line_close(&line);
    return status ?: namespace_enter(lab->namespaces[CLIENT], err);
}

static void tell_parent(int fd, const struct error *err)
{
    UNUSED ssize_t written = write(fd, err, sizeof(*err));
}

static void on_server_ready(void *fd)
{
    tell_parent(*(int *)fd, &(struct error){0});
}

static void serve(int namespace, const struct scenario *scenario, bool http3, int report_fd)
{
    struct server_options options = server_default_options;
    struct error err;
    options.lowat.mode = scenario->server_lowat_off ? LOWAT_OFF : LOWAT_AUTO;
    options.threads = 1;
    options.mbm = true; /* for --l4s */
    options.allow_tuning = true;
    options.http3 = http3;
    options.on_ready = on_server_ready;
    options.context = &report_fd;
    if (namespace_enter(namespace, &err) || server_run(&options, &err) < 0)
        tell_parent(report_fd, &err);
    _exit(0);
}

static int start_server(struct lab *lab, const struct scenario *scenario, bool http3,
                        struct error *err)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC))
        return error_set(err, ERROR_SYSTEM, "cannot start the demo's server: %s", strerror(errno));
    lab->server = fork_helper();
    if (lab->server == 0)
        serve(lab->namespaces[SERVER], scenario, http3, ends[1]);
    close(ends[1]);
    if (read(ends[0], err, sizeof(*err)) != sizeof(*err))
        error_set(err, ERROR_SYSTEM, "it ended at once");
    close(ends[0]);
    return err->kind ? error_wrap(err, "cannot start the demo's server") : 0;
}

int lab_open(struct lab *lab, const struct lab_path *path, const struct scenario *scenario,
             bool http3, struct error *err)
{
    *lab = (struct lab){.server = -1, .delay_line = -1, .namespaces = {-1, -1, -1}};
    for (int host = SERVER; host <= CLIENT; host++)
        if ((lab->namespaces[host] = namespace_create(err)) < 0)
            return -1;
    if (build_path(lab->namespaces, path, scenario, err) ||
        (path->rtt_ms && start_delay_line(lab, path, err)))
        return -1;
    return start_server(lab, scenario, http3, err);
}

void lab_close(struct lab *lab)
{
    stop_helper(lab->server);
    stop_helper(lab->delay_line);
    for (int host = SERVER; host <= CLIENT; host++)
        if (lab->namespaces[host] >= 0)
            close(lab->namespaces[host]);
}
