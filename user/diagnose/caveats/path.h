/* Conditions of the path that were there before the load. Each rule raises its own. */
#ifndef NQ_DIAGNOSE_CAVEATS_PATH_H
#define NQ_DIAGNOSE_CAVEATS_PATH_H

#include "diagnose/evidence/evidence.h"

/* These three are the whole run's. */
void rule_proxy_on_path(const struct run_record *run, const struct baseline *idle,
                        struct caveats *caveats);
void rule_multiple_paths(const struct baseline *idle, struct caveats *caveats);
void rule_link_busy(const struct run_record *run, const struct baseline *idle,
                    struct caveats *caveats);

/* Caps the confidence of a phase whose connections end at a proxy. */
void rule_proxied_figures(const struct run_record *run, const struct phase_record *phase,
                          struct caveats *caveats);

/* Whether HTTP/3's congestion control may have left that direction's queue short of full. */
bool quic_may_fall_short(const struct run_record *run, const struct phase_record *phase,
                         enum direction direction);
void rule_quic_window(const struct run_record *run, const struct phase_record *phase,
                      struct caveats *caveats);

#endif
