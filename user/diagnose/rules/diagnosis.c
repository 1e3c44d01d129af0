#include "diagnose/rules/diagnosis.h"

#include <math.h>
#include <string.h>

#include "diagnose/evidence/gather.h"
#include "diagnose/rules/course.h"
#include "diagnose/rules/cure.h"
#include "diagnose/rules/load.h"
#include "diagnose/rules/path.h"
#include "diagnose/rules/place.h"
#include "diagnose/rules/rate.h"
#include "diagnose/rules/verdict.h"

static void diagnose_phase(struct run_record *run, struct phase_record *phase,
                           const struct baseline *idle)
{
    rule_cut_short(run, phase);
    rule_server_shared(run, phase);
    rule_mtu_black_hole(run, phase);
    enum outage outage = rule_outage(run, phase, idle);
    /* An outage looks like either of these, and a test that joins in like the second. */
    if (outage == OUTAGE_NONE && !record_has(run, CONDITION_MTU_BLACK_HOLE)) {
        rule_syn_loss(run, phase);
        if (!load_was_shared(phase))
            rule_rate_unsteady(run, phase);
    }
    struct evidence evidence = evidence_gather(run, phase, idle, outage == OUTAGE_SCORED);
    struct diagnosis *diagnosis = &phase->diagnosis;
    *diagnosis = (struct diagnosis){
        .parts = evidence.parts,
        .jitter_ms = evidence.jitter_ms,
        .climb = place_climb(&evidence),
        .queue_reason = evidence.queue_reason,
        .rpm_interval =
            margin_of(&phase->algorithm, &phase->result, phase->probes.items, phase->probes.len),
    };
    memcpy(diagnosis->idle_ms, evidence.idle_ms, sizeof(diagnosis->idle_ms));
    for (int d = 0; d < DIRECTIONS; d++) {
        diagnosis->loss_ratio[d] = evidence.ways[d].loss_ratio;
        diagnosis->link_bps[d] = cure_link_bps(&evidence, d);
        diagnosis->shape_bps[d] = cure_shape_bps(&evidence, d);
        diagnosis->loss[d] = evidence.ways[d].loss;
        diagnosis->queue_ms[d] = evidence.ways[d].queue_ms - hosts_queue_ms(&evidence.ways[d]);
    }
    diagnosis->verdict = verdict_reach(&evidence, &diagnosis->causes);
    for (size_t i = 0; i < diagnosis->causes.count; i++) {
        const struct cause *cause = &diagnosis->causes.items[i];
        for (int d = 0; d < DIRECTIONS; d++)
            if (cause->radio && direction_has(cause->direction, d))
                diagnosis->shape_bps[d] = NAN;
    }
    rule_long_round_trip(run, phase, idle);
    rule_late_acks(run, phase, &evidence);
    rule_quic_window(run, phase);
    rule_crowded_uplink(run, &evidence);
}

void diagnosis_make(struct run_record *run)
{
    struct baseline idle = baseline_of(run);
    run->idle_jitter_ms = idle.jitter_ms;
    rule_proxy_on_path(run, &idle);
    rule_multiple_paths(run, &idle);
    rule_link_busy(run, &idle);
    for (struct phase_record *phase = run->phases; phase < run->phases + run->phase_count;
         phase++) {
        bool known[CONDITION_COUNT];
        for (int condition = 0; condition < CONDITION_COUNT; condition++)
            known[condition] = record_has(run, condition);
        rule_disturbed(run, phase);
        diagnose_phase(run, phase, &idle);
        for (int condition = 0; condition < CONDITION_COUNT; condition++)
            if (record_has(run, condition) && !known[condition])
                record_place(run, condition, phase);
    }
}
