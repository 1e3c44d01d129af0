/* The parts of a result that describe this machine's devices and qdiscs. */
#ifndef NQ_REPORT_DEVICES_H
#define NQ_REPORT_DEVICES_H

#include "base/value.h"
#include "diagnose/record.h"

json_t *devices_of_route(const struct route *route);

/* Adds them to a phase's object, which has its breakdown, as value_with does. */
json_t *devices_with_queues(json_t *object, const struct route *route,
                            const struct phase_record *phase);

/* The reverse of each. `route` points into `path`. The second is false without memory. */
void devices_restore_route(const json_t *path, struct route *route);
bool devices_restore_queues(const json_t *object, const struct route *route,
                            struct phase_record *phase);

#endif
