#include "client/mbm/passive.h"

#include <math.h>

#include "client/load/transfer.h"
#include "net/clock.h"

#define LEAST_RATE_SHARE 0.95
/* Linux paces nothing until it has sent ten segments. */
#define UNPACED_PACKETS 10
/* The SYN counts as delivered too, and a delayed ACK covers two packets. */
#define ECHO_SLACK_PACKETS 3

struct passive {
    struct link link;
    struct transfer_set transfers;
    struct transfer_sizes sizes;
    const struct model *model;
    struct finding *finding;
    struct error *err;
    bool over, closed;
    /* From the first reading at the paced rate, to the last. */
    int64_t first_ns, last_ns;
    struct tcp_info first, last;
    struct tcp_info ripening; /* the reading that is judged next, at ripe_ns */
    int64_t ripe_ns;
    uint32_t marks, ripening_marks;
    uint32_t echo_end; /* the last mark is echoed until this many packets are delivered */
};

static struct passive *passive_of(const struct http_conn *conn)
{
    return CONTAINER_OF(conn->setup.owner, struct passive, link);
}

static void on_ready(struct http_conn *conn)
{
    struct passive *passive = passive_of(conn);
    uint64_t bytes_per_s = (uint64_t)(passive->model->target.rate_bps / 8);
    link_established(&passive->link);
    setsockopt(conn->wire.fd, SOL_SOCKET, SO_MAX_PACING_RATE, &bytes_per_s, sizeof(bytes_per_s));
}

/* A receiver repeats its echo of one mark until it hears from us, a whole flight later. */
static void count_marks(struct passive *passive, const struct tcp_info *info)
{
    if (info->tcpi_delivered_ce == passive->last.tcpi_delivered_ce ||
        passive->last.tcpi_delivered < passive->echo_end)
        return;
    passive->marks++;
    passive->echo_end = info->tcpi_data_segs_out + ECHO_SLACK_PACKETS;
}

static void on_traffic(struct http_conn *conn)
{
    struct passive *passive = passive_of(conn);
    struct finding *finding = passive->finding;
    struct tcp_info info = http_info(conn);
    count_marks(passive, &info);
    passive->last = info;
    passive->last_ns = clock_now_ns();
    if (!passive->first_ns && info.tcpi_delivered > 2 * UNPACED_PACKETS) {
        passive->first = info;
        passive->first_ns = passive->last_ns;
    }
    finding->sent = info.tcpi_data_segs_out;
    transfer_top_up(&passive->transfers);
    if (passive->last_ns < passive->ripe_ns)
        return;
    /* A resend is no loss if the receiver reports it as a duplicate, which takes a round trip. */
    const struct tcp_info *then = &passive->ripening;
    finding->totals.lost =
        then->tcpi_total_retrans - MIN(info.tcpi_dsack_dups, then->tcpi_total_retrans);
    finding->totals.ce = passive->ripening_marks;
    uint32_t packets = then->tcpi_delivered + finding->totals.lost;
    passive->over =
        finding_step(finding, passive->model, packets, finding->totals.lost + finding->totals.ce) !=
            OUTCOME_INCONCLUSIVE ||
        packets >= MODEL_PATIENCE * sprt_least_packets(&passive->model->sprt);
    passive->ripening = info;
    passive->ripening_marks = passive->marks;
    passive->ripe_ns = passive->last_ns + 2 * NS_PER_US * info.tcpi_rtt;
}

static void on_close(struct http_conn *conn, const struct error *err)
{
    struct passive *passive = passive_of(conn);
    link_finish(&passive->link);
    if (err)
        *passive->err = *err;
    passive->over = passive->closed = true;
}

static void conclude(const struct passive *passive)
{
    const struct target *target = &passive->model->target;
    struct finding *finding = passive->finding;
    double rate_bps = 8 *
                      (double)(passive->last.tcpi_bytes_acked - passive->first.tcpi_bytes_acked) /
                      ns_to_s(passive->last_ns - passive->first_ns);
    double segment_ratio = (double)passive->last.tcpi_snd_mss / (target->mtu - target->overhead);
    finding->path_rtt_ms = passive->last.tcpi_min_rtt / 1e3;
    finding_conclude_sequential(finding, passive->model);
    if (fabs(segment_ratio - 1) > 0.05)
        finding_overrule(
            finding, "TCP's segments hold %u bytes, and the model's %d: set --mtu to the path's",
            passive->last.tcpi_snd_mss, target->mtu - target->overhead);
    else if (finding->outcome == OUTCOME_PASS &&
             !(passive->first_ns && rate_bps >= LEAST_RATE_SHARE * target->rate_bps))
        finding_overrule(finding,
                         "little was lost, but the upload reached only %s, and the cause may be "
                         "TCP, the server or the path",
                         units_rate(passive->first_ns ? rate_bps : NAN).text);
}

int passive_run(struct session *session, const struct order *order, struct finding *finding,
                struct error *err)
{
    static const struct http_conn_ops ops = {.on_connected = link_on_connected,
                                             .on_ready = on_ready,
                                             .on_traffic = on_traffic,
                                             .on_close = on_close};
    struct passive passive = {.sizes = {TRANSFER_UNKNOWN_SIZE, TRANSFER_FIRST_UPLOAD},
                              .model = &order->model,
                              .finding = finding,
                              .err = err};
    int64_t start_ns = clock_now_ns();
    passive.transfers = (struct transfer_set){
        .link = &passive.link, .sizes = &passive.sizes, .direction = DIRECTION_UP};
    finding_init(finding);
    finding->over_tcp = true;
    if (link_open(&passive.link, session, session->loop, CONFIG_UPLOAD, &ops,
                  session->options->connect.timeout_ns, err))
        return -1;
    loop_run_until(session->loop, &passive.over, start_ns + order->time_limit_ns);
    if (!passive.closed)
        http_close(passive.link.conn);
    finding->duration_s = ns_to_s(clock_now_ns() - start_ns);
    if (err->kind || loop_check_signal(session->loop, err))
        return -1;
    conclude(&passive);
    return 0;
}
