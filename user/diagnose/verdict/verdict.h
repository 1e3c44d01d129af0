/* Runs the rules, and sums up their findings. */
#ifndef NQ_DIAGNOSE_VERDICT_VERDICT_H
#define NQ_DIAGNOSE_VERDICT_VERDICT_H

#include "diagnose/evidence/evidence.h"

/* `causes` is left empty when there is no verdict. */
struct verdict verdict_reach(const struct evidence *evidence, struct causes *causes);

#endif
