/* Whether the server's backlog stood, or was there only for moments. */
#ifndef NQ_DIAGNOSE_EVIDENCE_USUAL_BACKLOG_H
#define NQ_DIAGNOSE_EVIDENCE_USUAL_BACKLOG_H

#include "diagnose/evidence/evidence.h"

/*
 * Loss leaves even lowat auto with too much for a moment. A full buffer is there for most probes:
 * as the client saw it, or as the server reported of its socket.
 */
struct usual_backlog {
    bool seen, reported;
};

struct usual_backlog usual_backlog(const struct evidence *evidence);

#endif
