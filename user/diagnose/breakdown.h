/* The mean stages of the probes in a window. */
#ifndef NQ_DIAGNOSE_BREAKDOWN_H
#define NQ_DIAGNOSE_BREAKDOWN_H

#include "rpm/probe.h"

struct breakdown {
    size_t probes, attributed;
    double total_ms; /* mean HTTP time of the attributed probes */
    /* Over the attributed probes that show the stage; NaN when fewer than half of them do. */
    double stages_ms[STAGE_COUNT];
    double ingress_ms; /* the part of the qdisc stage on the way in; NaN if no probe has one */
    /*
     * What probes that met loss took beyond their visible stages, averaged over all attributed: as
     * much as the loss can explain, and the rest.
     */
    double unseen_loss_ms, unseen_server_ms;
    double loss_or_server_ms; /* the first of those, where the server's stage is not known */
};

struct breakdown breakdown_of(const struct probe *probes, size_t count, struct window window,
                              enum lane lane);

#endif
