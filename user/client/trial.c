#include "client/trial.h"

#include "client/load/worker.h"
#include "net/clock.h"

#define LEAST_PHASE_NS (4 * NS_PER_S)
#define TRIAL_NS (3 * NS_PER_S)
/* Left out of it, for slow start. */
#define LEAST_START_NS (500 * NS_PER_MS)
#define START_ROUND_TRIPS 6
/* A handshake may lose a packet, and is then a second late. */
#define OPENING_NS (1500 * NS_PER_MS)
#define OPENING_ROUND_TRIPS 4

struct trial {
    struct session *session;
    struct worker *worker;
    enum direction direction;
    bool woken; /* what was waited for has come */
    bool ready, failed;
    uint64_t payload_bytes;
};

static void on_news(void *context, const void *body)
{
    struct trial *trial = context;
    enum load_change change = ((const struct load_news *)body)->change;
    trial->ready |= change == LOAD_READY;
    trial->failed |= change == LOAD_CLOSED;
    trial->woken |= change == LOAD_READY || change == LOAD_CLOSED;
}

static void on_tally(void *context, const void *body)
{
    struct trial *trial = context;
    trial->payload_bytes = ((const struct tally *)body)->payload_bytes[trial->direction];
    trial->woken = true;
}

static void on_spent(void *context, UNUSED const void *body)
{
    struct trial *trial = context;
    trial->failed = trial->woken = true;
}

/* False if the trial cannot go on. */
static bool wait_at_most(struct trial *trial, int64_t span_ns)
{
    struct session *session = trial->session;
    int64_t end_ns = clock_now_ns() + span_ns;
    for (trial->woken = false; !trial->woken && clock_now_ns() < end_ns;) {
        if (session->loop->signal || continuity_lost_ns(&session->continuity))
            return false;
        loop_run_until(session->loop, &trial->woken,
                       MIN(end_ns, clock_now_ns() + CONTINUITY_REVIEW_GAP_NS));
    }
    return trial->ready && !trial->failed && !session->loop->signal;
}

static bool tally_after(struct trial *trial, int64_t span_ns, int64_t *at_ns)
{
    if (!wait_at_most(trial, span_ns))
        return false;
    *at_ns = clock_now_ns();
    worker_poll(trial->worker, false);
    return wait_at_most(trial, TRIAL_NS) && trial->woken;
}

static int64_t start_ns(const struct run_record *run)
{
    return MAX(LEAST_START_NS, (int64_t)(START_ROUND_TRIPS * run->idle_latency_ms * NS_PER_MS));
}

static void try_direction(struct session *session, enum direction direction, struct run_record *run)
{
    struct trial trial = {.session = session, .direction = direction};
    const struct worker_listener listener = {
        .on_news = on_news, .on_tally = on_tally, .on_spent = on_spent, .context = &trial};
    struct error ignored; /* the test itself is complete */
    int64_t from_ns, to_ns,
        opening_ns = OPENING_NS + (int64_t)(OPENING_ROUND_TRIPS * run->idle_latency_ms * NS_PER_MS);
    trial.worker = worker_start(session, 0, session_traffic_limit(session), &listener, &ignored);
    if (!trial.worker)
        return;
    linger_silence_all(&session->loop->lingering); /* on a slow link their last data is a load */
    worker_open(trial.worker, 0, direction, false);
    bool started = wait_at_most(&trial, opening_ns) && tally_after(&trial, start_ns(run), &from_ns);
    uint64_t before_bytes = trial.payload_bytes;
    if (started && tally_after(&trial, TRIAL_NS - start_ns(run), &to_ns) &&
        !continuity_review(&session->continuity)) {
        run->trial.seconds[direction] = ns_to_s(to_ns - from_ns);
        run->trial.payload_bytes[direction] = (double)(trial.payload_bytes - before_bytes);
    }
    worker_stop(trial.worker);
    loop_deliver(session->loop);
}

static bool leaves_a_question(const struct run_record *run, const struct phase_record *phase,
                              enum direction direction)
{
    struct flow_reading span = flow_during(&phase->flow, phase->result.window);
    return run->after_load.lost[direction] > 0 ||
           (direction == DIRECTION_DOWN && record_may_be_half_duplex(run, phase)) ||
           (flow_reordering_is_notable(&span) && flow_reordering(&span, direction).ratio > 0);
}

static bool is_called_for(const struct run_record *run, enum direction direction)
{
    if (!(ROUND_TRIPS_TO_SETTLE * run->idle_latency_ms <= ns_to_ms(TRIAL_NS - start_ns(run))))
        return false;
    for (const struct phase_record *phase = run->phases; phase < run->phases + run->phase_count;
         phase++)
        if (direction_has(phase->algorithm.direction, direction) &&
            phase->result.window.end_ns - phase->algorithm.start_ns >= LEAST_PHASE_NS &&
            !record_is_cpu_bound(phase) && leaves_a_question(run, phase, direction))
            return true;
    return false;
}

void trial_measure(struct session *session, const struct observer *observer, struct run_record *run)
{
    /* A series would pay for it with each run. */
    if (run->settings.series_runs > 1 || session_has_proxy(session))
        return;
    for (int d = 0; d < DIRECTIONS && !continuity_lost_ns(&session->continuity); d++) {
        if (session->loop->signal || session_is_spent(session) || !is_called_for(run, d))
            continue;
        OBSERVE(observer, on_step,
                d == DIRECTION_UP ? "trying one upload alone" : "trying one download alone");
        try_direction(session, d, run);
    }
}
