#include "diagnose/rules/tunnel.h"

#include <math.h>
#include <stdio.h>

#include "diagnose/evidence/queues/queues.h"
#include "diagnose/evidence/queues/tunnel.h"
#include "diagnose/rules/cure.h"

static void cite_wait(struct cause *cause, double ms, const char *where)
{
    if (ms > HARMLESS_MS)
        CITE(cause, " They wait %s %s.", units_ms(ms).text, where);
}

static void cite_tunnel(const struct evidence *evidence, struct cause *cause, const char *name)
{
    const struct tunnel_queues *queues = &evidence->phase->tunnel;
    double queue_ms = evidence->tunnel[cause->direction].queue_ms,
           here_ms = tunnel_here_ms(queues, cause->direction), far_ms = queue_ms - here_ms;
    /* While a queue grows, the probes that have ended met less of it than the readings show. */
    double scale = here_ms > queue_ms ? queue_ms / here_ms : 1;
    CITE(cause, "Packets queue for %s%s in the tunnel of %s.", units_ms(queue_ms).text,
         cause_direction_text(cause->direction), name);
    if (cause->direction == DIRECTION_UP) {
        cite_wait(cause, scale * queues->device_ms, "for its program to read them");
        cite_wait(cause, scale * queues->unsent_ms, "unsent in its TCP socket");
        cite_wait(cause, scale * queues->lower_ms, "in the qdisc of the device under it");
        if (queues->drops > 0)
            CITE(cause, " %s dropped %.0f.", name, queues->drops);
    } else {
        cite_wait(cause, scale * queues->unread_ms, "unread in its TCP socket");
    }
    if (far_ms > TUNNEL_DOUBT_SHARE * queue_ms)
        cite_wait(cause, far_ms, "at its far end, or behind its resends");
    if (tunnel_is_over_tcp(queues))
        CITE(cause, " Load adds %s to the round trip of its own TCP connection.",
             units_ms(queues->rtt_rise_ms).text);
}

static void advise_shaper_here(const struct evidence *evidence, struct cause *cause)
{
    const struct route *route = &evidence->run->path.route;
    const struct device *device = route_tun(route);
    struct queue queue =
        queue_on_device(route, &evidence->phase->qdiscs, (int)(device - route->devices));
    /* Beside a download, the upload gets less than the tunnel can carry. */
    bool alone = evidence->phase->algorithm.direction == DIRECTION_UP;
    double kbps =
        alone ? cure_shaper_bps(evidence, DIRECTION_UP, evidence->phase->tunnel.sent_bps) / 1e3
              : NAN;
    char rate[32] = "RATE";
    if (!isnan(kbps))
        snprintf(rate, sizeof(rate), "%.0fkbit", kbps);
    ADVISE(cause, "%s: `tc qdisc replace dev %s root cake bandwidth %s`%s.",
           queue_may_be_shaped(queue) ? "Its qdisc lets in more than it carries, so shape it lower"
                                      : "Shape what enters it",
           queue_name_for_a_shell(device), rate,
           !isnan(kbps) ? ""
           : alone      ? ", with RATE below the least that it carries"
                        : ", with RATE just below what an upload gets alone (--direction up)");
}

static void advise_tunnel(const struct evidence *evidence, struct cause *cause, const char *name)
{
    const struct tunnel_queues *queues = &evidence->phase->tunnel;
    struct queue lower =
        queue_on_device(&evidence->run->path.route, &evidence->phase->qdiscs, queues->lower);
    bool up = cause->direction == DIRECTION_UP, over_tcp = tunnel_is_over_tcp(queues),
         here = 2 * tunnel_here_ms(queues, cause->direction) >
                evidence->tunnel[cause->direction].queue_ms;
    /* A program whose socket is full stops reading, so the lower queue makes the upper one. */
    if (up && lower.qdisc && tunnel_has_lower_queue(evidence)) {
        ADVISE(cause, "The queue is on this machine, under %s. ", name);
        queue_advise(lower, cause->advice, sizeof(cause->advice));
        ADVISE(cause, " The tunnel is one flow there, so its own flows still share a queue. ");
        advise_shaper_here(evidence, cause);
        return;
    }
    ADVISE(cause, "The queue is inside the tunnel of %s, so no router's shaper would shorten it. ",
           name);
    if (here && !(up && over_tcp && queues->unsent_ms > HARMLESS_MS))
        ADVISE(cause, "Its program takes packets more slowly than they come: check its CPU, and "
                      "any limit on its rate. ");
    else
        ADVISE(cause, "It runs over TCP, which holds every packet in turn: run it over UDP if you "
                      "can. ");
    if (up)
        advise_shaper_here(evidence, cause);
    else
        ADVISE(cause, "%s what enters it at its far end, with cake, just below what it carries.",
               here ? "Or shape" : "Otherwise shape");
}

void rule_tunnel(const struct evidence *evidence, struct causes *causes)
{
    for (int d = 0; d < DIRECTIONS; d++) {
        const struct direction_evidence *dir = &evidence->by_direction[d];
        if (!(evidence->tunnel[d].queue_ms > 0))
            continue;
        const char *name = route_tun(&evidence->run->path.route)->name;
        /* With a deep queue on the path too, what follows from a queue is in that one's finding. */
        bool holds_back =
            !queues_is_deep(evidence, d) &&
            (held_by_a_queue(evidence, d) ||
             (dir->loss == LOSS_LOCAL && d == DIRECTION_UP && tunnel_has_lower_queue(evidence)));
        struct cause *cause =
            causes_add(causes, CAUSE_TUNNEL, STAGE_NETWORK, d,
                       evidence->tunnel[d].added_ms + (holds_back ? dir->held_ms : 0));
        cite_tunnel(evidence, cause, name);
        advise_tunnel(evidence, cause, name);
    }
}
