#include "diagnose/diagnosis.h"

#include <math.h>
#include <string.h>

#include "diagnose/caveats/anomalies.h"
#include "diagnose/caveats/load.h"
#include "diagnose/caveats/path.h"
#include "diagnose/caveats/probes.h"
#include "diagnose/caveats/rate.h"
#include "diagnose/evidence/gather.h"
#include "diagnose/rules/cure.h"
#include "diagnose/rules/place.h"
#include "diagnose/stalls/set_aside.h"
#include "diagnose/verdict/verdict.h"

/* Those that the record shows by itself. Returns whether an outage touches the figures. */
static bool find_caveats(const struct run_record *run, const struct phase_record *phase,
                         const struct baseline *idle, const struct stalls *stalls,
                         struct caveats *caveats)
{
    rule_disturbances(run, record_phase_number(run, phase), caveats);
    rule_load_fell_short(run, phase, caveats);
    rule_missing_probes(phase, caveats);
    rule_discarded_reports(phase, caveats);
    rule_proxied_figures(run, phase, caveats);
    rule_cut_short(phase, caveats);
    rule_server_shared(phase, caveats);
    bool black_hole = rule_mtu_black_hole(run, phase, caveats);
    enum outage outage = rule_outage(run, phase, idle, stalls, caveats);
    /* An outage looks like either of these, and a test that joins in like the second. */
    if (outage == OUTAGE_NONE && !black_hole) {
        rule_syn_loss(phase, caveats);
        if (!load_was_shared(phase))
            rule_rate_unsteady(run, phase, idle, caveats);
    }
    rule_long_round_trip(run, phase, idle, caveats);
    rule_quic_window(run, phase, caveats);
    return outage == OUTAGE_SCORED;
}

static void draw_figures(const struct evidence *evidence, struct phase_diagnosis *diagnosis)
{
    diagnosis->jitter_ms = evidence->jitter_ms;
    diagnosis->hop_delays = place_hop_delays(evidence);
    diagnosis->queue_reason = evidence->queues.undivided;
    memcpy(diagnosis->idle_ms, evidence->idle_ms, sizeof(diagnosis->idle_ms));
    for (int d = 0; d < DIRECTIONS; d++) {
        diagnosis->loss_ratio[d] = evidence->by_direction[d].loss_ratio;
        diagnosis->link_bps[d] = cure_link_bps(evidence, d);
        diagnosis->one_connection[d] = one_connection_of(evidence, &diagnosis->causes, d);
        diagnosis->shape_bps[d] = cure_shape_bps(evidence, &diagnosis->causes, d);
        diagnosis->ack_bps[d] = cure_ack_bps(evidence, d);
        diagnosis->loss[d] = evidence->by_direction[d].loss;
        diagnosis->queue_ms[d] = network_row(evidence, d)->load_ms;
    }
}

static void diagnose_phase(const struct run_record *run, const struct phase_record *phase,
                           const struct baseline *idle, struct phase_diagnosis *diagnosis)
{
    struct caveats *caveats = &diagnosis->caveats;
    struct stalls stalls = stalls_find(run, phase);
    bool outage = find_caveats(run, phase, idle, &stalls, caveats);
    struct evidence evidence = evidence_gather(run, phase, idle, caveats, outage);
    diagnosis->parts = evidence.parts;
    diagnosis->rpm_interval =
        margin_of(&phase->algorithm, &phase->result, phase->probes.items, phase->probes.len);
    struct set_aside *rest = set_aside_stalls(&evidence, &stalls);
    diagnosis->verdict = verdict_reach(&evidence, &diagnosis->causes);
    draw_figures(&evidence, diagnosis);
    l4s_diagnose(phase, diagnosis->idle_ms, diagnosis->queue_ms, &diagnosis->l4s);
    rule_late_acks(&evidence, caveats);
    rule_crowded_uplink(&evidence, caveats);
    rule_wide_interval(phase, diagnosis->rpm_interval, caveats);
    diagnosis->confidence = caveats_confidence(caveats, &phase->result);
    set_aside_free(rest);
    stalls_free(&stalls);
}

static void collect(struct warnings *all, const struct warnings *more)
{
    for (size_t i = 0; i < more->count; i++)
        warnings_add(all, more->items[i].code, "%s", more->items[i].message);
}

void diagnose(const struct run_record *run, struct diagnosis *diagnosis)
{
    struct baseline idle = baseline_of(run);
    *diagnosis = (struct diagnosis){.idle_jitter_ms = idle.jitter_ms, .warnings = run->notices};
    caveats_start(&diagnosis->caveats, NULL);
    rule_disturbances(run, 0, &diagnosis->caveats);
    rule_proxy_on_path(run, &idle, &diagnosis->caveats);
    rule_multiple_paths(&idle, &diagnosis->caveats);
    rule_link_busy(run, &idle, &diagnosis->caveats);
    collect(&diagnosis->warnings, &diagnosis->caveats.warnings);
    for (size_t i = 0; i < run->phase_count; i++) {
        struct phase_diagnosis *phase = &diagnosis->phases[i];
        caveats_start(&phase->caveats, &diagnosis->caveats);
        diagnose_phase(run, &run->phases[i], &idle, phase);
        collect(&diagnosis->warnings, &phase->caveats.warnings);
    }
}
