/* The two ends of a test's stream. Either may be the client or the server. Both block. */
#ifndef NQ_MBM_STREAM_H
#define NQ_MBM_STREAM_H

#include "mbm/channel.h"
#include "mbm/sender.h"

/* For the first answer, and for any answer once packets are outstanding. */
#define STREAM_PATIENCE_NS (2 * NS_PER_S)

/* Sends the stream and judges it. Fails if it cannot start. `sent` shows how far it is. */
int stream_send(struct channel *channel, const struct order *order, struct finding *finding,
                atomic_uint *sent, struct error *err);

/* Acknowledges packets until the sender ends the test, falls silent or overstays. */
int stream_reflect(struct channel *channel, const struct order *order, atomic_uint *received,
                   struct error *err);

/* Answers the pings of --l4s until the client ends the test, falls silent or overstays. */
void stream_echo(struct channel *channel, const struct order *order);

#endif
