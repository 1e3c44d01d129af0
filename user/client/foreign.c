#include "client/foreign.h"

#include "net/clock.h"

struct foreign_probe {
    struct link link;
    struct foreign_set *set;
    struct probe_report report;
    bool exchanging;
    LIST_ENTRY(foreign_probe) siblings;
};

static struct foreign_probe *probe_of(const struct http_conn *conn)
{
    return CONTAINER_OF(conn->setup.owner, struct foreign_probe, link);
}

static void on_connected(struct http_conn *conn)
{
    struct foreign_probe *foreign = probe_of(conn);
    foreign->report.probe.tcp_ms = ns_to_ms(conn->connected_ns - conn->started_ns);
    link_on_connected(conn);
    /* After a resent SYN there is no telling which one was answered. */
    if (!foreign->set->on_handshake || http_info(conn).tcpi_total_retrans)
        return;
    int64_t sent_ns = trace_syn_ns(foreign->link.trace) ?: conn->started_ns;
    foreign->set->on_handshake(foreign->set->context,
                               (struct handshake){sent_ns, conn->connected_ns - sent_ns});
}

static void on_done(struct link *link, const struct probe_report *report)
{
    struct foreign_set *set = probe_of(link->conn)->set;
    set->on_report(set->context, report);
    if (!report->awaited)
        http_close(link->conn);
}

static void on_ready(struct http_conn *conn)
{
    struct foreign_probe *foreign = probe_of(conn);
    if (conn->tls_round_trips)
        foreign->report.probe.tls_ms =
            ns_to_ms((conn->ready_ns - conn->securing_ns) / conn->tls_round_trips);
    foreign->exchanging = true;
    link_established(&foreign->link);
    exchange_start(&foreign->link, &foreign->report, on_done);
}

static void report_early_end(struct foreign_set *set, struct probe_report *report,
                             const struct error *err)
{
    if (err) {
        report->error = *err;
        report->probe.outcome = PROBE_FAILED;
        report->probe.end_ns = clock_now_ns();
    }
    set->on_report(set->context, report);
}

static void on_close(struct http_conn *conn, const struct error *err)
{
    struct foreign_probe *foreign = probe_of(conn);
    struct socket_facts facts = link_finish(&foreign->link);
    ecn_add(&foreign->set->ecn, &facts.ecn);
    if (!foreign->exchanging)
        report_early_end(foreign->set, &foreign->report, err);
    LIST_REMOVE(foreign, siblings);
    foreign->set->in_flight--;
    free(foreign);
}

void foreign_launch(struct foreign_set *set, size_t index, uint32_t socket)
{
    static const struct http_conn_ops ops = {
        .on_connected = on_connected,
        .on_ready = on_ready,
        .on_wake = link_on_wake,
        .on_read = link_on_read,
        .on_close = on_close,
    };
    struct probe_report report = {.index = index,
                                  .probe = probe_make(LANE_FOREIGN, socket, clock_now_ns())};
    if (set->in_flight == FOREIGN_MAX_IN_FLIGHT) {
        report.probe.outcome = PROBE_SKIPPED;
        set->on_report(set->context, &report);
        return;
    }
    struct error err;
    struct foreign_probe *foreign = calloc(1, sizeof(*foreign));
    if (foreign ? link_open(&foreign->link, set->session, set->session->loop, CONFIG_SMALL, &ops,
                            set->patience_ns, &err)
                : error_no_memory(&err)) {
        free(foreign);
        report_early_end(set, &report, &err);
        return;
    }
    foreign->set = set;
    foreign->report = report;
    foreign->report.probe.start_ns = foreign->link.conn->started_ns;
    LIST_INSERT_HEAD(&set->probes, foreign, siblings);
    set->in_flight++;
}

void foreign_close_all(struct foreign_set *set)
{
    while (!LIST_EMPTY(&set->probes))
        http_close(LIST_FIRST(&set->probes)->link.conn);
}
