/* The thin streams of --l4s, judged beside the queue that the load itself met. */
#ifndef NQ_DIAGNOSE_PATH_L4S_DIAGNOSIS_H
#define NQ_DIAGNOSE_PATH_L4S_DIAGNOSIS_H

#include "diagnose/path/l4s_verdict.h"
#include "diagnose/record.h"

struct l4s_diagnosis {
    const char *reason; /* why there is none, or NULL */
    struct l4s_figures figures;
    struct l4s_verdict verdicts[DIRECTIONS];
};

/* With each lane's idle round trip, and the network's queue in each direction. */
void l4s_diagnose(const struct phase_record *phase, const double idle_ms[LANE_COUNT],
                  const double divided_ms[DIRECTIONS], struct l4s_diagnosis *diagnosis);

#endif
