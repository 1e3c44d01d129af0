/* The streams of --l4s in a phase's object. */
#ifndef NQ_REPORT_L4S_H
#define NQ_REPORT_L4S_H

#include "base/value.h"
#include "diagnose/path/l4s_diagnosis.h"

/* Adds `l4s` and `l4s_reason`. */
json_t *l4s_enter(json_t *object, const struct l4s_diagnosis *diagnosis);

#endif
