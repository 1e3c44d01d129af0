/* Decides whether the server is asked for its side of the test, by its first answer. */
#ifndef NQ_CLIENT_REACH_FAR_END_H
#define NQ_CLIENT_REACH_FAR_END_H

#include "client/request.h"

/* Before the first request. */
void far_end_prepare(struct session *session, struct server_trace_record *record);

/*
 * With the answer to the first request for the small object, and the least round trip of its
 * connection. Fails if the options need what this server does not give.
 */
int far_end_meet(struct session *session, const struct response *response, double least_rtt_ms,
                 struct server_trace_record *record, struct error *err);

#endif
