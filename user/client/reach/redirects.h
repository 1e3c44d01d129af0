/* Redirects of the config, and of the test's URLs. The load and the probes follow none. */
#ifndef NQ_CLIENT_REACH_REDIRECTS_H
#define NQ_CLIENT_REACH_REDIRECTS_H

#include "client/reach/fetch.h"

#define REDIRECTS_MOST 5

/* Whether the answer sends the request elsewhere. A 303 to a POST only says where to look after. */
bool redirects_is_one(const struct fetch *fetch, bool posted);

/* Moves `url` to where the answer points. `count` have been followed before. */
int redirects_follow(const struct session *session, struct url *url, const struct fetch *fetch,
                     int count, struct error *err);

/*
 * Moves each of the config's URLs that the test will use to where it leads. `first` has asked for
 * the small one, whose answer is in `fetch`. `via` is where their host is reached. They must end
 * on one host (draft section 8.1). A URL that gives no answer is left for the load to complain of.
 */
int redirects_settle(struct session *session, struct dialled *first, const struct url *via,
                     struct fetch *fetch, struct error *err);

#endif
