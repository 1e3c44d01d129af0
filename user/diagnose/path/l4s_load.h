/* The queue that the load itself met, beside which the thin streams are judged. */
#ifndef NQ_DIAGNOSE_PATH_L4S_LOAD_H
#define NQ_DIAGNOSE_PATH_L4S_LOAD_H

#include "diagnose/path/l4s_verdict.h"
#include "diagnose/record.h"

/* The phase must have its diagnosis. */
struct l4s_load l4s_load_of(const struct phase_record *phase, const struct l4s_figures *figures,
                            enum direction direction);

#endif
