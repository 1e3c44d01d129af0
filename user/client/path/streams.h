/* The thin streams of --l4s, on the main loop. */
#ifndef NQ_CLIENT_PATH_STREAMS_H
#define NQ_CLIENT_PATH_STREAMS_H

#include "client/session.h"

struct streams;

/* Before a phase's load. NULL without --l4s, or when the record says why there are none. */
struct streams *streams_start(struct session *session, struct run_record *run,
                              struct phase_record *phase);

/* Once the phase has its window. Takes NULL. */
void streams_stop(struct streams *streams);

#endif
