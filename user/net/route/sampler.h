/* Reads the qdiscs over and over, on a thread of its own. */
#ifndef NQ_NET_ROUTE_SAMPLER_H
#define NQ_NET_ROUTE_SAMPLER_H

#include "rpm/devices.h"

struct sampler;
struct tunnel_reader;

/*
 * Starts at ten readings a second. NULL if it cannot. `route` must outlast it. It takes no more
 * once `is_over`, which its thread asks before each. Until it stops, it alone reads `tunnel`.
 */
struct sampler *sampler_start(const struct route *route, struct tunnel_reader *tunnel,
                              bool is_over(const void *context), const void *context);

/* From now on it reads every `gap_ns`, as far as a twentieth of a CPU allows. */
void sampler_set_gap(struct sampler *sampler, int64_t gap_ns);

/*
 * Copies the `each_side` readings before an instant, and as many after it. Returns how many there
 * are so far, oldest first; 0 if those before it were never made, or are forgotten.
 */
size_t sampler_around(struct sampler *sampler, int64_t at_ns, size_t each_side,
                      struct backlog *readings);

/*
 * Copies the readings from the last before `from_ns` to the first after `to_ns`, as far as there
 * are any. The caller frees them.
 */
struct backlog *sampler_between(struct sampler *sampler, int64_t from_ns, int64_t to_ns,
                                size_t *count);

/* Takes a last reading, and hands over the qdiscs. With no sampler there are none. */
struct qdiscs sampler_stop(struct sampler *sampler);

#endif
