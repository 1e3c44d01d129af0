#include "client/phase.h"

#include "client/foreign.h"
#include "client/load/health.h"
#include "client/load/pool.h"
#include "client/path/streams.h"
#include "client/probe_recorder.h"
#include "diagnose/scoring/scoring.h"
#include "diagnose/trim/cut.h"
#include "diagnose/trim/thin.h"
#include "net/clock.h"
#include "net/route/tunnel.h"

#define LONGEST_POLL_GAP_NS (100 * NS_PER_MS)
#define MOST_SAMPLES_A_SOCKET 600
#define WINDOWS_SAMPLED 3 /* by those, however long the phase is */
#define THINNING_GAP_NS (5 * NS_PER_S)
/* They reach back past the last look at the route. */
#define TALLIES_KEPT 16
/* Less would be TCP's slow start alone. */
#define LEAST_CUT_PHASE_NS NS_PER_S
/* How long a probe's stages wait for later handshakes, when those are rare or lost. */
#define REFERENCE_WAIT_NS (5 * NS_PER_S)

struct past_tally {
    int64_t polled_ns, read_ns;
    uint64_t payload_bytes[DIRECTIONS];
};

struct phase {
    struct session *session;
    const struct phase_plan *plan;
    struct run_record *run;
    struct phase_record *record;
    struct pool pool;
    struct foreign_set foreign;
    struct probe_recorder recorder;
    struct health health;

    struct event *poll_timer, *probe_timer;
    int64_t end_ns;    /* of the time limit or the duration */
    int64_t polled_ns; /* when the workers were last asked */
    int64_t interval_due_ns, sample_due_ns, thinning_due_ns;
    size_t tallies_due;
    bool sampled; /* by the last poll */
    struct past_tally tallies[TALLIES_KEPT];
    size_t tally_count;

    double probe_rate;
    int64_t probed_ns; /* when the last probe was due; 0 before the first */
    bool self_is_next;

    bool ending; /* the next poll is the last */
    bool done;
    int64_t failed_ns; /* when the run's error was set */
};

/* From then on, whatever is seen may be of the gap or of another route. */
static bool is_disturbed(const void *session)
{
    return continuity_lost_ns(&((const struct session *)session)->continuity);
}

static void poll_workers(UNUSED int fd, UNUSED short what, void *context)
{
    struct phase *phase = context;
    int64_t start_ns = phase->record->algorithm.start_ns, span_ns = phase->end_ns - start_ns;
    phase->polled_ns = clock_now_ns();
    if (!phase->run->settings.duration_ns) /* it may end long before its limit */
        span_ns = MIN(span_ns, 4 * (phase->polled_ns - start_ns));
    const struct rpm_params *params = &phase->record->algorithm.params;
    span_ns = MIN(span_ns, WINDOWS_SAMPLED * params->id_ns * params->mad);
    phase->sampled = phase->ending || phase->polled_ns >= phase->interval_due_ns ||
                     phase->polled_ns >= MIN(phase->sample_due_ns, phase->end_ns);
    if (phase->polled_ns >= phase->sample_due_ns)
        phase->sample_due_ns =
            MAX(phase->sample_due_ns + span_ns / MOST_SAMPLES_A_SOCKET, phase->polled_ns);
    phase->tallies_due = phase->pool.worker_count;
    for (size_t i = 0; i < phase->pool.worker_count; i++)
        worker_poll(phase->pool.workers[i], phase->sampled);
}

/* Ends the phase after one last tally. With `err`, the run fails. */
static void end_soon(struct phase *phase, const struct error *err)
{
    if (phase->ending || phase->done)
        return;
    if (err) {
        phase->run->error = *err;
        phase->failed_ns = clock_now_ns();
    }
    phase->ending = true;
    evtimer_del(phase->probe_timer);
    if (!phase->tallies_due)
        timer_set(phase->poll_timer, 0);
}

static void launch_probe(struct phase *phase, bool self)
{
    const struct pool_member *member = self ? pool_pick(&phase->pool) : NULL;
    if (self && !member)
        return;
    struct probe probe =
        self ? probe_make(member->direction == DIRECTION_UP ? LANE_SELF_UP : LANE_SELF_DOWN,
                          member->id, clock_now_ns())
             : probe_make(LANE_FOREIGN, (*phase->plan->next_socket_id)++, clock_now_ns());
    if (!probe_recorder_open(&phase->recorder, &probe))
        return;
    if (self)
        worker_probe(phase->pool.workers[member->worker], probe.number, &probe);
    else
        foreign_launch(&phase->foreign, probe.number, probe.socket);
}

static int64_t probe_gap_ns(const struct phase *phase)
{
    return (int64_t)(1e9 / MAX(phase->probe_rate, 1e-3));
}

static void schedule_probe(struct phase *phase)
{
    if (phase->probed_ns && !phase->ending)
        timer_set(phase->probe_timer, phase->probed_ns + probe_gap_ns(phase) - clock_now_ns());
}

/* Open loop: a slow probe does not hold back the next. Nor does a late timer cause a burst. */
static void on_probe_timer(UNUSED int fd, UNUSED short what, void *context)
{
    struct phase *phase = context;
    int64_t now_ns = clock_now_ns(), due_ns = phase->probed_ns + probe_gap_ns(phase);
    phase->probed_ns =
        due_ns <= now_ns && now_ns - due_ns < probe_gap_ns(phase) / 2 ? due_ns : now_ns;
    launch_probe(phase, phase->self_is_next);
    phase->self_is_next = !phase->self_is_next;
    schedule_probe(phase);
}

static void count_connections(struct phase *phase)
{
    struct phase_record *record = phase->record;
    record->connections_open = record->connections_wanted = 0;
    for (int d = 0; d < DIRECTIONS; d++) {
        record->connections_open += pool_ready(&phase->pool, d);
        record->connections_wanted += direction_has(phase->plan->direction, d) * phase->pool.wanted;
    }
}

static void end_interval(struct phase *phase, bool whole)
{
    struct rpm_phase *algorithm = &phase->record->algorithm;
    struct error err;
    if (!rpm_end_interval(algorithm, phase->polled_ns, phase->health.sum.payload_bytes, whole,
                          phase->record->probes.items, phase->record->probes.len)) {
        error_no_memory(&err);
        end_soon(phase, &err);
        return;
    }
    health_end_interval(&phase->health, phase->record, phase->polled_ns);
    if (whole)
        count_connections(phase);
    while (phase->interval_due_ns <= phase->polled_ns)
        phase->interval_due_ns += algorithm->params.id_ns;
    OBSERVE(phase->plan->observer, on_interval, phase->run);
    if (rpm_is_stable(algorithm) && !phase->run->settings.duration_ns)
        phase->ending = true;
    if (!phase->ending && pool_fill(&phase->pool, rpm_connections(algorithm), &err))
        end_soon(phase, &err);
}

/* Polls fall on an even division of the interval, so that one ends it. */
static void schedule_poll(struct phase *phase)
{
    int64_t id_ns = phase->record->algorithm.params.id_ns, now_ns = clock_now_ns();
    int64_t gap_ns = id_ns / ((id_ns + LONGEST_POLL_GAP_NS - 1) / LONGEST_POLL_GAP_NS);
    int64_t left_ns = phase->interval_due_ns - now_ns;
    int64_t delay_ns = left_ns > gap_ns ? left_ns % gap_ns : left_ns;
    timer_set(phase->poll_timer, MIN(delay_ns, phase->end_ns - now_ns));
}

static void limit_probe_rate(struct phase *phase)
{
    double most = thin_most_probe_rate(&phase->run->settings);
    if (phase->probe_rate <= most)
        return;
    phase->probe_rate = most;
    warnings_add(&phase->run->notices, "probe_rate_held",
                 "Probes were held to %.3g a second, so that the result can keep every one that is "
                 "scored. A smaller --mad or --id%s allows more.",
                 most, phase->run->settings.series_runs > 1 ? ", or fewer runs," : "");
}

/* Thinning may move the records of the pool's sockets. */
static void thin(struct phase *phase)
{
    struct phase_record *record = phase->record;
    VEC_FOR_EACH (socket, &record->sockets)
        socket->open = pool_socket(&phase->pool, socket->facts.id);
    probe_recorder_thin(&phase->recorder);
    VEC_FOR_EACH (member, &phase->pool.members)
        while (member->recorded && (member->socket >= record->sockets.len ||
                                    record->sockets.items[member->socket].facts.id != member->id))
            member->socket--;
    phase->thinning_due_ns = phase->polled_ns + THINNING_GAP_NS;
}

/* A sliver of an interval would only push a whole one out of the window. */
static bool is_sliver(const struct rpm_phase *algorithm, int64_t end_ns)
{
    return 4 * (end_ns - rpm_end_ns(algorithm)) < algorithm->params.id_ns;
}

static void remember_tally(struct phase *phase)
{
    const uint64_t *bytes = phase->health.sum.payload_bytes;
    phase->tallies[phase->tally_count++ % TALLIES_KEPT] = (struct past_tally){
        phase->polled_ns, clock_now_ns(), {bytes[DIRECTION_DOWN], bytes[DIRECTION_UP]}};
}

static void on_tally(void *context, const void *body)
{
    struct phase *phase = context;
    const struct tally *tally = body;
    struct error err;
    if (is_disturbed(phase->session))
        return;
    phase->health.workers[tally->worker] = *tally;
    if (phase->done || --phase->tallies_due)
        return;
    if (health_update(&phase->health, phase->plan->direction,
                      phase->session->options->connect.timeout_ns, phase->polled_ns, &err))
        end_soon(phase, &err);
    remember_tally(phase);
    if (phase->sampled) /* without memory, there is a gap in the readings */
        (void)VEC_PUSH(&phase->record->flow.readings,
                       health_read_flow(&phase->health, phase->polled_ns));
    phase->ending |= phase->polled_ns >= phase->end_ns;
    bool whole = phase->polled_ns >= phase->interval_due_ns;
    bool worth_keeping = !phase->record->algorithm.intervals.len ||
                         !is_sliver(&phase->record->algorithm, phase->polled_ns);
    if (whole || (phase->ending && worth_keeping))
        end_interval(phase, whole);
    phase->done = phase->ending;
    if (phase->done)
        return;
    probe_recorder_settle(&phase->recorder, phase->polled_ns - REFERENCE_WAIT_NS);
    if (phase->polled_ns >= phase->thinning_due_ns)
        thin(phase);
    phase->probe_rate = rpm_probe_rate(&phase->record->algorithm, phase->polled_ns,
                                       phase->health.sum.payload_bytes);
    limit_probe_rate(phase);
    schedule_probe(phase);
    schedule_poll(phase);
}

static void on_news(void *context, const void *body)
{
    struct phase *phase = context;
    const struct load_news *news = body;
    struct error err;
    if (pool_handle(&phase->pool, news, &err)) {
        phase->pool.wanted = 0;
        end_soon(phase, &err);
    } else if (news->change == LOAD_READY && !phase->probed_ns && !phase->ending) {
        timer_set(phase->probe_timer, 0);
    }
}

static void on_report(void *context, const void *body)
{
    struct phase *phase = context;
    if (!is_disturbed(phase->session))
        probe_recorder_enter(&phase->recorder, body);
}

static void on_foreign_report(void *context, const struct probe_report *report)
{
    /* Short of descriptors, only the probes that met the shortest queue would be made. */
    if (report->error.kind == ERROR_SYSTEM)
        end_soon(context, &report->error);
    on_report(context, report);
}

static void on_handshake(void *context, struct handshake handshake)
{
    struct phase *phase = context;
    if (!is_disturbed(phase->session))
        probe_recorder_add_handshake(&phase->recorder, handshake);
}

static void on_sample(void *context, const void *body)
{
    struct phase *phase = context;
    const struct load_sample *sample = body;
    struct socket_record *socket =
        is_disturbed(phase->session) ? NULL : pool_socket(&phase->pool, sample->id);
    if (socket && sample->first.reading.at_ns)
        first_connection_record(&phase->record->first_connections[sample->first.direction],
                                &sample->first);
    if (socket && VEC_PUSH(&socket->samples, sample->sample))
        OBSERVE(phase->plan->observer, on_sample, phase->run, socket);
    if (socket && sample->server.at_ns && VEC_PUSH(&socket->server_samples, sample->server))
        OBSERVE(phase->plan->observer, on_server_sample, phase->run, socket);
}

static void on_spent(void *context, UNUSED const void *body)
{
    struct phase *phase = context;
    phase->record->capped |= !phase->ending;
    end_soon(phase, NULL);
}

static int start(struct phase *phase, struct error *err)
{
    const struct worker_listener listener = {on_news,  on_report, on_sample,
                                             on_tally, on_spent,  phase};
    const struct run_settings *settings = &phase->run->settings;
    struct loop *loop = phase->session->loop;
    int64_t now_ns = clock_now_ns();
    rpm_start(&phase->record->algorithm, &settings->params, phase->plan->direction, now_ns);
    phase->end_ns = now_ns + (settings->duration_ns ?: settings->time_limit_ns);
    phase->interval_due_ns = now_ns + settings->params.id_ns;
    if (is_disturbed(phase->session))
        return -1;
    phase->poll_timer = evtimer_new(loop->base, poll_workers, phase);
    phase->probe_timer = evtimer_new(loop->base, on_probe_timer, phase);
    if (!phase->poll_timer || !phase->probe_timer)
        return error_no_memory(err);
    if (pool_start(&phase->pool, phase->session, phase->plan->traffic_limit, &listener, err))
        return -1;
    health_start(&phase->health, phase->pool.worker_count, session_has_proxy(phase->session),
                 now_ns);
    schedule_poll(phase);
    return pool_fill(&phase->pool, rpm_connections(&phase->record->algorithm), err);
}

/* Ends the phase at the last tally that was in before `lost_ns`, if it had not ended by then. */
static void cut(struct phase *phase, int64_t lost_ns, bool finished)
{
    struct phase_record *record = phase->record;
    struct rpm_phase *algorithm = &record->algorithm;
    struct past_tally last = {0};
    for (const struct past_tally *tally = phase->tallies; tally < phase->tallies + TALLIES_KEPT;
         tally++)
        if (tally->read_ns <= lost_ns && tally->polled_ns > last.polled_ns)
            last = *tally;
    if (phase->failed_ns > lost_ns && phase->run->error.kind != ERROR_INTERRUPTED)
        phase->run->error = (struct error){0};
    cut_phase(record, lost_ns);
    if (algorithm->intervals.len ? !is_sliver(algorithm, last.polled_ns)
                                 : last.polled_ns - algorithm->start_ns >= LEAST_CUT_PHASE_NS)
        rpm_end_interval(algorithm, last.polled_ns, last.payload_bytes, false, record->probes.items,
                         record->probes.len);
    continuity_record(&phase->session->continuity, phase->run,
                      finished && last.polled_ns == phase->polled_ns ? NULL : record);
}

void phase_run(struct session *session, const struct phase_plan *plan, struct run_record *run)
{
    struct phase_record *record = &run->phases[run->phase_count++];
    struct phase phase = {
        .session = session,
        .plan = plan,
        .run = run,
        .record = record,
        .pool = {.record = record, .next_socket_id = plan->next_socket_id},
        .foreign =
            {
                .session = session,
                .patience_ns = LOADED_PATIENCE * session->options->connect.timeout_ns,
                .on_report = on_foreign_report,
                .on_handshake = on_handshake,
                .context = &phase,
            },
        .recorder = {.run = run, .record = record, .observer = plan->observer},
    };
    struct streams *streams = streams_start(session, run, record);
    int64_t cpu_ns = clock_read_ns(CLOCK_PROCESS_CPUTIME_ID);
    struct error err;
    struct tunnel_reader *tunnel = tunnel_open(&run->path.route);
    phase.recorder.sampler = sampler_start(&run->path.route, tunnel, is_disturbed, session);
    hop_timer_begin_load(plan->hops);
    phase.done = start(&phase, &run->error) != 0;
    while (!phase.done && !is_disturbed(session)) {
        loop_step(session->loop);
        if (loop_check_signal(session->loop, &err))
            end_soon(&phase, &err);
    }
    bool finished = phase.done && phase.tally_count;
    phase.ending = phase.done = true;
    hop_timer_end_load(plan->hops, &record->hops);
    pool_stop(&phase.pool, session->loop);
    foreign_close_all(&phase.foreign);
    timer_free(phase.poll_timer);
    timer_free(phase.probe_timer);
    probe_recorder_close(&phase.recorder);
    pool_conclude(&phase.pool, run);
    record->qdiscs = sampler_stop(phase.recorder.sampler);

    record->cpu_s = ns_to_s(clock_read_ns(CLOCK_PROCESS_CPUTIME_ID) - cpu_ns);
    ecn_add(&record->ecn, &phase.foreign.ecn);
    int64_t lost_ns = continuity_review(&session->continuity);
    if (lost_ns)
        cut(&phase, lost_ns, finished);
    thin(&phase);
    if (!lost_ns || record->algorithm.intervals.len)
        health_conclude(&phase.health, run);
    scoring_phase(run, record);
    record->tunnel =
        tunnel_close(tunnel, record->result.window.start_ns, record->result.window.end_ns);
    streams_stop(streams);
}
