/* From a target to a test server that is known to answer (draft section 8.1). */
#ifndef NQ_CLIENT_REACH_LOCATE_H
#define NQ_CLIENT_REACH_LOCATE_H

#include "client/reach/dial.h"

/* Checks only the form of a target. */
int locate_check_target(const char *target, struct error *err);

/* Reads a local config file, or looks up a name that DNS-SD advertises. */
int locate_prepare(struct session *session, struct error *err);

/*
 * Fetches the config unless it is local, tries the small URL, and follows redirects. Sets the
 * session's address and version, and `server_trace` if the session asks for one.
 */
int locate_server(struct session *session, struct path_record *path,
                  struct server_trace_record *server_trace, struct error *err);

/* Where to connect for one of the config's URLs. */
union address locate_address(const struct session *session, const struct url *url);

#endif
