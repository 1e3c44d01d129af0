#include "lab/lab.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "server/server.h"

enum {
    SERVER,
    ROUTER,
    CLIENT
};

#define LINK_BPS 20000000
#define DEEP_QUEUE_MS 100
/* Any shorter, and a dozen cubic flows lose so much that time-outs are all there is to see. */
#define SHORT_QUEUE_MS 25

const char *const scenario_names[] = {"router", "qdisc", "sendbuf", "server", "clean", NULL};

const struct scenario scenarios[] = {
    {.description = "20 Mb/s each way, with a 100 ms FIFO in the router",
     .direction = DIRECTION_BOTH,
     .queue_ms = DEEP_QUEUE_MS},
    {.description = "an upload at 20 Mb/s, with a 100 ms FIFO on the client's interface",
     .direction = DIRECTION_UP,
     .queue_ms = DEEP_QUEUE_MS,
     .queue_on_client = true},
    {.description =
         "an upload at 20 Mb/s, with a short queue and a client without TCP_NOTSENT_LOWAT",
     .direction = DIRECTION_UP,
     .queue_ms = SHORT_QUEUE_MS,
     .client_lowat_off = true},
    {.description =
         "a download at 20 Mb/s, with a short queue and a server without TCP_NOTSENT_LOWAT",
     .direction = DIRECTION_DOWN,
     .queue_ms = SHORT_QUEUE_MS,
     .server_lowat_off = true},
    {.description = "20 Mb/s each way, with a short queue",
     .direction = DIRECTION_BOTH,
     .queue_ms = SHORT_QUEUE_MS},
};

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

static int shape(int namespace, const char *device, int queue_ms, struct error *err)
{
    return namespace_configure(namespace, "tc", err,
                               "qdisc add dev %s root tbf rate %dbit burst 3100 limit %d\n", device,
                               LINK_BPS, LINK_BPS / 8 / 1000 * queue_ms);
}

static int build_path(const int *namespaces, const struct scenario *scenario, struct error *err)
{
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
           shape(namespaces[ROUTER], "to-client", scenario->queue_ms, err) ||
           (scenario->queue_on_client
                ? shape(namespaces[CLIENT], "eth0", scenario->queue_ms, err)
                : shape(namespaces[ROUTER], "to-server", scenario->queue_ms, err));
}

static void tell_parent(int fd, const struct error *err)
{
    UNUSED ssize_t written = write(fd, err, sizeof(*err));
}

static void on_server_ready(void *fd)
{
    tell_parent(*(int *)fd, &(struct error){0});
}

/* In the child. Its own process group keeps Ctrl-C, which is for the client, away from it. */
static void serve(int namespace, const struct scenario *scenario, pid_t parent, int report_fd)
{
    struct server_options options = server_default_options;
    struct error err;
    options.lowat.mode = scenario->server_lowat_off ? LOWAT_OFF : LOWAT_AUTO;
    options.threads = 1;
    options.on_ready = on_server_ready;
    options.context = &report_fd;
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent || setpgid(0, 0))
        _exit(1);
    if (namespace_enter(namespace, &err) || server_run(&options, &err) < 0)
        tell_parent(report_fd, &err);
    _exit(0);
}

static int start_server(struct lab *lab, const struct scenario *scenario, struct error *err)
{
    int ends[2];
    pid_t parent = getpid();
    if (pipe2(ends, O_CLOEXEC))
        return error_set(err, ERROR_SYSTEM, "cannot start the demo's server: %s", strerror(errno));
    lab->server = fork();
    if (lab->server == 0)
        serve(lab->namespaces[SERVER], scenario, parent, ends[1]);
    close(ends[1]);
    if (read(ends[0], err, sizeof(*err)) != sizeof(*err))
        error_set(err, ERROR_SYSTEM, "it ended at once");
    close(ends[0]);
    return err->kind ? error_wrap(err, "cannot start the demo's server") : 0;
}

int lab_open(struct lab *lab, const struct scenario *scenario, struct error *err)
{
    *lab = (struct lab){.server = -1, .namespaces = {-1, -1, -1}};
    for (int host = SERVER; host <= CLIENT; host++)
        if ((lab->namespaces[host] = namespace_create(err)) < 0)
            return -1;
    return build_path(lab->namespaces, scenario, err) ? -1 : start_server(lab, scenario, err);
}

void lab_close(struct lab *lab)
{
    if (lab->server > 0) {
        kill(lab->server, SIGKILL);
        waitpid(lab->server, NULL, 0);
    }
    for (int host = SERVER; host <= CLIENT; host++)
        if (lab->namespaces[host] >= 0)
            close(lab->namespaces[host]);
}
