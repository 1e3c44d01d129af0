#include "diagnose/rules/one_connection.h"

#include "diagnose/evidence/limits.h"

#define SAY(one, ...) text_append((one)->summary, sizeof((one)->summary), __VA_ARGS__)

static const char *const limit_keys[LIMIT_NONE + 1] = {
    [LIMIT_STREAM_WINDOW] = "stream_window", [LIMIT_PEER_WINDOW] = "peer_window",
    [LIMIT_SEND_BUFFER] = "send_buffer",     [LIMIT_RATE_CAP] = "rate_cap",
    [LIMIT_UNREPORTED] = "unreported",       [LIMIT_LOSS] = "loss",
    [LIMIT_REORDERING] = "reordering",
};

static bool is_tried_for(const struct cause *cause, enum direction direction)
{
    return (cause->kind == CAUSE_LOSS || cause->kind == CAUSE_REORDERING) &&
           direction_has(cause->direction, direction);
}

/* NaN without a trial, or if it only met the limit that the first connection shows. */
static double trial_bps(const struct evidence *evidence, enum direction direction)
{
    double bps = trial_bps_of(&evidence->run->trial, direction),
           held_bps = limit_of_first_connection(evidence, direction).bps;
    return limit_why_unseen(evidence, direction) || bps >= LIMIT_SAME_RATE_SHARE * held_bps ? NAN
                                                                                            : bps;
}

void one_connection_limit_findings(const struct evidence *evidence, struct causes *causes)
{
    for (int d = 0; d < DIRECTIONS; d++) {
        double bps = trial_bps(evidence, d);
        for (struct cause *cause = causes->items; cause < causes->items + causes->count; cause++) {
            if (isnan(bps) || !is_tried_for(cause, d))
                continue;
            cause->limit_bps = fmin(cause->limit_bps, bps);
            CITE(cause, " One %sload alone got %s.", direction_names[d], units_rate(bps).text);
        }
    }
}

static struct limit limit_of(const struct evidence *evidence, const struct causes *causes,
                             enum direction direction)
{
    double bps = trial_bps(evidence, direction);
    struct limit limit = limit_of_first_connection(evidence, direction);
    for (const struct cause *cause = causes->items; cause < causes->items + causes->count;
         cause++) {
        if (!is_tried_for(cause, direction))
            continue;
        if (!isnan(bps))
            return (struct limit){.kind = cause->kind == CAUSE_LOSS ? LIMIT_LOSS : LIMIT_REORDERING,
                                  .bps = bps};
        if (evidence->by_direction[direction].loaded)
            limit.reason = "only a trial shows what loss or reordering leaves it, and there was "
                           "none";
    }
    return limit;
}

/* A limit that is no finding has its cure here. */
static void describe(struct one_connection *one, const struct limit *limit, bool up)
{
    struct unit_text size = units_bytes(limit->bytes);
    switch (limit->kind) {
    case LIMIT_STREAM_WINDOW:
        SAY(one, "the server's flow-control window of %s.", size.text);
        break;
    case LIMIT_PEER_WINDOW:
        SAY(one, "%s receive window of %s.", up ? "the server's" : "this machine's", size.text);
        break;
    case LIMIT_SEND_BUFFER:
        SAY(one, "%s send buffer of %s. Raise the last figure of sysctl net.ipv4.tcp_wmem %s.",
            up ? "this machine's" : "the server's", size.text, up ? "here" : "there");
        break;
    case LIMIT_RATE_CAP:
        SAY(one,
            "a cap on each connection's rate. Look for pacing %s (fq's maxrate), then for a "
            "limit on each flow on the path%s.",
            up ? "here" : "at the server", up ? " or in the server" : "");
        break;
    case LIMIT_UNREPORTED:
        SAY(one, "something that gives each connection the same rate. Look for a rate limit in the "
                 "server (nginx's limit_rate, fq's maxrate), then at net.ipv4.tcp_wmem there, at "
                 "net.ipv4.tcp_rmem here, and at its congestion control.");
        break;
    default:
        SAY(one, "%s, in a short trial.", limit_keys[limit->kind]);
    }
}

struct one_connection one_connection_of(const struct evidence *evidence,
                                        const struct causes *causes, enum direction direction)
{
    struct limit limit = limit_of(evidence, causes, direction);
    struct one_connection one = {.limit = limit_keys[limit.kind],
                                 .reason = limit.kind == LIMIT_NONE ? limit.reason : NULL,
                                 .bps = round(limit.bps)};
    if (!limit_is_far_below(evidence, direction, limit.bps))
        return one;
    SAY(&one, "%s %s, held by ", units_rate(limit.bps).text, direction_names[direction]);
    describe(&one, &limit, direction == DIRECTION_UP);
    return one;
}
