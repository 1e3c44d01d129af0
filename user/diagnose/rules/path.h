/* Conditions of the path that were there before the load. Each rule raises its own. */
#ifndef NQ_DIAGNOSE_RULES_PATH_H
#define NQ_DIAGNOSE_RULES_PATH_H

#include "diagnose/evidence/evidence.h"

void rule_proxy_on_path(struct run_record *run, const struct baseline *idle);
void rule_multiple_paths(struct run_record *run, const struct baseline *idle);
void rule_link_busy(struct run_record *run, const struct baseline *idle);

#endif
