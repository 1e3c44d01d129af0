/* The input is a run of packets from a hostile peer, fed to both ends of a test. */
#include "fuzz.h"

#include "diagnose/path/l4s_verdict.h"
#include "mbm/echo.h"
#include "mbm/receiver.h"
#include "mbm/sender.h"

static const uint8_t secret[PACKET_SECRET_BYTES] = "0123456789abcdef";

static struct sender *start_sender(struct finding *finding, enum mbm_test test)
{
    struct target target = TARGET_DEFAULTS;
    struct order order = {.test = test, .time_limit_ns = NS_PER_S};
    struct error err;
    target.rate_bps = 1e6;
    target.rtt_ns = 30 * NS_PER_MS;
    struct sender *sender = calloc(1, sizeof(*sender));
    require(sender && model_make(&order.model, &target, &err) == 0);
    finding_init(finding);
    sender_start(sender, &order, (struct preamble){NS_PER_MS, NS_PER_MS}, finding, NS_PER_S);
    return sender;
}

/* The client has sent these when the first packet comes, and the first eight found it idle. */
static void send_pings(struct l4s_record *record, int64_t now_ns)
{
    struct packet ping;
    enum ecn_mark mark;
    for (int i = 0; i < 2 * SIGHTINGS_HISTORY; i++)
        require(echo_ask(record, now_ns + i * NS_PER_MS, &ping, &mark));
    record->load_ns = now_ns + 160 * NS_PER_MS;
}

static void judge_pings(struct l4s_record *record, int64_t now_ns)
{
    struct l4s_figures figures;
    require(l4s_measure(record, (struct window){record->load_ns, now_ns}, &figures));
    for (int d = 0; d < DIRECTIONS; d++) {
        struct l4s_verdict verdict =
            l4s_judge(&figures.by_direction[d],
                      &(struct l4s_load){.loaded = true, .queue_ms = 50, .least_ms = 40}, d);
        require(!(verdict.kept_ratio > 1.001) && !(figures.by_direction[d].streams[0].wait_ms < 0));
        require(verdict.summary[strlen(verdict.summary) - 1] == '.');
    }
    l4s_record_free(record);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct receiver receiver;
    struct finding finding;
    struct sender *sender = NULL;
    int64_t now_ns = NS_PER_S;
    struct echoer echoer = {0};
    struct l4s_record record = {0};
    receiver_init(&receiver, 3);
    for (size_t at = 0; at < size; at += PACKET_BYTES, now_ns += 20 * NS_PER_MS) {
        struct packet packet, echo;
        uint8_t bytes[PACKET_BYTES];
        if (!packet_read(&packet, data + at, size - at, secret))
            continue;
        packet_write(bytes, &packet, secret);
        require(memcmp(bytes, data + at, PACKET_BYTES) == 0);
        if (packet.type == PACKET_DATA || packet.type == PACKET_FLUSH) {
            receiver_take(&receiver, &packet, packet.held_us % ECN_MARKS, now_ns);
            packet_write(bytes, &(struct packet){.type = PACKET_ACK, .feedback = receiver.totals},
                         secret);
            require(packet_read(&echo, bytes, sizeof(bytes), secret));
        } else if (packet.type == PACKET_ACK) {
            sender = sender ?: start_sender(&finding, packet.round % TEST_PASSIVE);
            while (sender_due_ns(sender) <= now_ns)
                sender_sent(sender, now_ns);
            sender_acked(sender, &packet, now_ns);
        } else if (packet.type == PACKET_ECHO) {
            if (!record.load_ns)
                send_pings(&record, now_ns);
            echo_enter(&record, &packet, packet.round % ECN_MARKS, now_ns);
        } else if (echoer_answer(&echoer, &packet, packet.held_us % ECN_MARKS, now_ns, now_ns,
                                 &echo)) {
            packet_write(bytes, &echo, secret);
            require(packet_read(&echo, bytes, sizeof(bytes), secret) && echo.seq == packet.seq);
        }
    }
    if (record.load_ns)
        judge_pings(&record, now_ns);
    if (sender) {
        sender_finish(sender, now_ns);
        json_t *json = finding_json(&finding);
        require(json);
        json_decref(json);
    }
    free(sender);
    return 0;
}
