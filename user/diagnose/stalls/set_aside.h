/*
 * A stall's wait can show in any stage, and what it drops looks like any loss. So the evidence is
 * gathered again from a copy of the record without either, and no other rule can take them for its
 * own.
 */
#ifndef NQ_DIAGNOSE_STALLS_SET_ASIDE_H
#define NQ_DIAGNOSE_STALLS_SET_ASIDE_H

#include "diagnose/evidence/evidence.h"

struct set_aside;

/*
 * `added_ms`, the jitter and the shares lost stay as they were. The evidence then points into what
 * is returned. NULL, and nothing changes, unless the stalls recur; or without memory.
 */
struct set_aside *set_aside_stalls(struct evidence *evidence, const struct stalls *stalls);
void set_aside_free(struct set_aside *rest); /* takes NULL */

#endif
