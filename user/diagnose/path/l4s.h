/* What two thin streams, ECT(1) and Not-ECT, met beside the load. */
#ifndef NQ_DIAGNOSE_PATH_L4S_H
#define NQ_DIAGNOSE_PATH_L4S_H

#include "base/base.h"

struct l4s_record {
    bool asked;
};

void l4s_record_free(struct l4s_record *record);

#endif
