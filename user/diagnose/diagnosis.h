/* All that is concluded from a record. It follows from the record alone, which stays as it is. */
#ifndef NQ_DIAGNOSE_DIAGNOSIS_H
#define NQ_DIAGNOSE_DIAGNOSIS_H

#include "diagnose/cause.h"
#include "diagnose/caveats/caveats.h"
#include "diagnose/parts.h"
#include "diagnose/path/hop_delays.h"
#include "diagnose/path/l4s_diagnosis.h"
#include "diagnose/record.h"
#include "diagnose/rules/one_connection.h"
#include "rpm/margin.h"

struct phase_diagnosis {
    struct caveats caveats;
    struct confidences confidence;
    struct verdict verdict;
    struct causes causes;
    struct parts parts;
    struct margin rpm_interval;
    double idle_ms[LANE_COUNT]; /* the round trip that each lane's probes would have without load */
    double queue_ms[DIRECTIONS], loss_ratio[DIRECTIONS], jitter_ms;
    enum loss_kind loss[DIRECTIONS];
    struct hop_delays hop_delays;
    double link_bps[DIRECTIONS], shape_bps[DIRECTIONS]; /* NaN without a queue that stood */
    const char *queue_reason;                           /* why `queue_ms` is unknown, or NULL */
    double ack_bps[DIRECTIONS];
    struct l4s_diagnosis l4s;
    struct one_connection one_connection[DIRECTIONS];
};

struct diagnosis {
    double idle_jitter_ms;
    struct caveats caveats;   /* of no one phase */
    struct warnings warnings; /* all of them: the record's notices, the run's, and each phase's */
    struct phase_diagnosis phases[RECORD_MOST_PHASES];
};

/* It may point into `run`. */
void diagnose(const struct run_record *run, struct diagnosis *diagnosis);

#endif
