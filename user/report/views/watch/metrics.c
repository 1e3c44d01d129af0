#include "report/views/watch/metrics.h"

#include "report/views/family.h"
#include "report/watch.h"

#define OF(process) "comm", text_at(process, "comm")

static void success(struct family *family, const json_t *watch)
{
    SAMPLE(family, strcmp(text_at(watch, "status"), "ok") == 0);
}

static void started(struct family *family, const json_t *watch)
{
    SAMPLE(family, number_at(watch, "started_unix_s"));
}

static void duration(struct family *family, const json_t *watch)
{
    SAMPLE(family, number_at(watch, "duration_s"));
}

static void left_out(struct family *family, const json_t *watch)
{
    SAMPLE(family,
           number_at(watch, "socket_counts.unfollowed") + number_at(watch, "socket_counts.lost"));
}

static void sockets(struct family *family, const json_t *process)
{
    SAMPLE(family, number_at(process, "socket_count"), OF(process));
}

static void bytes(struct family *family, const json_t *process)
{
    SAMPLE(family, number_at(process, "sent_bytes"), OF(process), "direction", "sent");
    SAMPLE(family, number_at(process, "received_bytes"), OF(process), "direction", "received");
}

static void resent(struct family *family, const json_t *process)
{
    SAMPLE(family, number_at(process, "retransmits"), OF(process));
}

static void lowat(struct family *family, const json_t *process)
{
    SAMPLE(family, number_at(process, "lowat_bytes"), OF(process));
}

static void each_stage(struct family *family, const json_t *process, const char *key)
{
    for (int i = 0; i < WAIT_STAGES; i++)
        SAMPLE(family, watch_document_stage(process, key, i) / 1e3, OF(process), "stage",
               wait_stage_info(i)->key);
}

static void means(struct family *family, const json_t *process)
{
    each_stage(family, process, "stages_ms");
}

static void bounds(struct family *family, const json_t *process)
{
    each_stage(family, process, "stages_at_least_ms");
}

static void percentiles(struct family *family, const json_t *process)
{
    static const char *const keys[] = {"p50", "p95", "p99"};
    for (int i = 0; i < WAIT_STAGES; i++) {
        const char *stage = wait_stage_info(i)->key;
        for (size_t p = 0; p < ARRAY_LEN(keys); p++)
            SAMPLE(family,
                   number_at(value_at(value_at(process, "percentiles_ms"), stage), keys[p]) / 1e3,
                   OF(process), "stage", stage, "percentile", keys[p] + 1);
    }
}

static void parts(struct family *family, const json_t *process)
{
    for (int i = 0; i < WAIT_PARTS; i++)
        SAMPLE(family,
               number_at(value_at(process, "parts_ms.send_buffer"), wait_part_info[i].key) / 1e3,
               OF(process), "stage", "send_buffer", "part", wait_part_info[i].key);
}

static void findings(struct family *family, const json_t *finding)
{
    SAMPLE(family, number_at(finding, "ms") / 1e3, OF(finding), "cause", text_at(finding, "cause"));
}

int watch_metrics(const json_t *watch, FILE *out)
{
    static const struct {
        const char *name, *help;
        void (*write)(struct family *family, const json_t *from);
        const char *list; /* for each of whose items it is written; or NULL */
    } metrics[] = {
        {"watch_success", "1 if the watch ran to its end.", success, NULL},
        {"watch_start_timestamp_seconds", "When it began.", started, NULL},
        {"watch_duration_seconds", "How long it ran.", duration, NULL},
        {"watch_sockets_left_out", "Those that were counted, but not measured.", left_out, NULL},
        {"watch_sockets", "Those that were followed.", sockets, "processes"},
        {"watch_payload_bytes", "What was acknowledged, and what arrived.", bytes, "processes"},
        {"watch_resent_packets", "What was sent again.", resent, "processes"},
        {"watch_lowat_bytes", "The limit on unsent data of the busiest socket.", lowat,
         "processes"},
        {"watch_stage_seconds", "The mean time that a byte spent in each stage.", means,
         "processes"},
        {"watch_stage_at_least_seconds", "The least mean, where most waiting had not ended.",
         bounds, "processes"},
        {"watch_stage_percentile_seconds", "Percentiles of that time, over bytes.", percentiles,
         "processes"},
        {"watch_stage_part_seconds", "What a byte waited for within a stage.", parts, "processes"},
        {"watch_finding_seconds", "The delay that each finding explains.", findings, "findings"},
    };
    for (size_t i = 0; i < ARRAY_LEN(metrics); i++) {
        struct family family = {.out = out, .name = metrics[i].name, .help = metrics[i].help};
        const json_t *item;
        if (!metrics[i].list)
            metrics[i].write(&family, watch);
        else
            FOR_EACH_ITEM (item, value_at(watch, metrics[i].list))
                metrics[i].write(&family, item);
    }
    return 0;
}
