/* Reaching a server's UDP service: the control connection, and the channel that an order opens. */
#ifndef NQ_CLIENT_MBM_GRANT_H
#define NQ_CLIENT_MBM_GRANT_H

#include "base/value.h"
#include "client/reach/dial.h"
#include "mbm/channel.h"
#include "mbm/order.h"

/* Connects to the address under test, and sets `url` to where orders are posted. */
int grant_dial(struct dialled *control, const struct session *session, struct url *url,
               struct error *err);

/*
 * Opens a channel, connected to `peer`, by the server's `reply` to `order`. The order's time limit
 * is cut to what the server allows.
 */
int grant_take(const json_t *reply, const struct session *session, struct order *order,
               struct channel *channel, union address *peer, struct error *err);

#endif
