/* Conditions of the path that were there before the load. Each rule raises its own. */
#ifndef NQ_DIAGNOSE_RULES_PATH_H
#define NQ_DIAGNOSE_RULES_PATH_H

#include "diagnose/evidence/evidence.h"

void rule_proxy_on_path(struct run_record *run, const struct baseline *idle);
void rule_multiple_paths(struct run_record *run, const struct baseline *idle);
void rule_link_busy(struct run_record *run, const struct baseline *idle);

/* Whether HTTP/3's congestion control may have left that direction's queue short of full. */
bool quic_may_fall_short(const struct run_record *run, const struct phase_record *phase,
                         enum direction direction);
void rule_quic_window(struct run_record *run, const struct phase_record *phase);

#endif
