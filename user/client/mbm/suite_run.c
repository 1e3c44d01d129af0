#include "client/mbm/suite.h"

#include <math.h>
#include <string.h>

#include "base/json.h"
#include "base/value.h"
#include "client/mbm/grant.h"
#include "client/mbm/passive.h"
#include "client/reach/fetch.h"
#include "client/reach/locate.h"
#include "mbm/job.h"
#include "net/clock.h"

#define LOOK_GAP_NS (50 * NS_PER_MS)
/* Often enough that the server does not find the control connection idle, and no more. */
#define KEEP_ALIVE_NS (5 * NS_PER_S)
#define LEAST_TIME_LIMIT_S 60

struct runner {
    const struct suite *suite;
    struct session session;
    struct dialled control;
    struct url url;
    struct fetch fetch;
    struct job job;
};

/* POSTs `body` to the service, or with NULL asks how the test is going. NULL on error. */
static json_t *ask(struct runner *runner, const char *body, struct error *err)
{
    struct fetch *fetch = &runner->fetch;
    if (fetch_on(fetch, &runner->control, &runner->session, &runner->url, body, err))
        return NULL;
    int status = fetch->response.status;
    if (status == 200) {
        json_t *reply = json_parse_object(fetch->body, fetch->size, ERROR_PROTOCOL, err);
        if (!reply)
            secret_blank_echoes(&runner->session.secrets, err->message);
        return reply;
    }
    if (status == 400 || status == 503)
        error_set(err, ERROR_HTTP, "%s refused the test: %.*s", runner->url.authority,
                  (int)strcspn(fetch->body, "\n"), fetch->body);
    else
        error_set(err, ERROR_HTTP,
                  "%s does not offer RFC 8337 tests (it answered %d): start it with `nqtrace serve "
                  "--mbm`, or use --test passive",
                  runner->url.authority, status);
    return NULL;
}

static int begin(struct runner *runner, const struct order *order, struct error *err)
{
    struct job *job = &runner->job;
    json_t *request = job_order_json(order, runner->suite->direction == DIRECTION_DOWN);
    char *body = json_dumps(request, JSON_COMPACT);
    json_t *reply = body ? ask(runner, body, err) : (error_no_memory(err), NULL);
    json_decref(request);
    free(body);
    if (!reply)
        return -1;
    memset(job, 0, sizeof(*job));
    job->order = *order;
    job->sends = runner->suite->direction == DIRECTION_UP;
    int status = grant_take(reply, &runner->session, &job->order, &job->channel, &job->peer, err);
    json_decref(reply);
    return status ?: job_start(job, err);
}

static void pause_briefly(struct runner *runner)
{
    loop_run_until(runner->session.loop, &(bool){false}, clock_now_ns() + LOOK_GAP_NS);
}

static int watch(struct runner *runner, struct error *err)
{
    const struct suite *suite = runner->suite;
    for (int64_t asked_ns = clock_now_ns(); !runner->job.finished;) {
        pause_briefly(runner);
        if (loop_check_signal(runner->session.loop, err))
            return -1;
        if (continuity_lost_ns(&runner->session.continuity))
            return continuity_check(&runner->session.continuity, err);
        if (!runner->control.conn)
            return error_set(err, ERROR_CONNECT, "the server closed the control connection");
        if (suite->on_progress)
            suite->on_progress(suite->context, runner->job.order.test, runner->job.packets);
        if (clock_now_ns() - asked_ns < KEEP_ALIVE_NS)
            continue;
        json_t *status = ask(runner, NULL, err);
        if (!status)
            return -1;
        json_decref(status);
        asked_ns = clock_now_ns();
    }
    *err = runner->job.error;
    return err->kind ? -1 : 0;
}

/* The sender judges, so a download's finding comes from the server. Only known keys are kept. */
static json_t *accept_finding(const json_t *theirs, struct error *err)
{
    struct finding blank;
    const char *key;
    json_t *value;
    int outcome = 0;
    while (outcome_names[outcome] &&
           strcmp(text_at(theirs, "outcome"), outcome_names[outcome]) != 0)
        outcome++;
    if (!outcome_names[outcome]) {
        error_set(err, ERROR_PROTOCOL, "the server did not say how the test went");
        return NULL;
    }
    finding_init(&blank);
    json_t *ours = finding_json(&blank);
    json_object_foreach (ours, key, value)
        json_object_set(ours, key, json_object_get(theirs, key) ?: json_null());
    return ours;
}

static json_t *remote_finding(struct runner *runner, struct error *err)
{
    int64_t deadline_ns = clock_now_ns() + runner->session.options->connect.timeout_ns;
    json_t *status, *finding = NULL;
    while ((status = ask(runner, NULL, err)) && json_is_true(value_at(status, "running")) &&
           clock_now_ns() < deadline_ns) {
        json_decref(status);
        pause_briefly(runner);
    }
    if (value_at(status, "error"))
        error_set(err, ERROR_CONNECT, "%s", text_at(status, "error.message"));
    else if (status)
        finding = accept_finding(value_at(status, "finding"), err);
    json_decref(status);
    return finding;
}

/* What a test had counted when an error ended it, or NULL. */
static json_t *stopped(struct finding *finding, const struct error *err)
{
    if (!finding->sent)
        return NULL;
    finding_overrule(finding, "stopped: %.300s", err->message);
    return finding_json(finding);
}

/* On error there may still be a finding. */
static json_t *run_test(struct runner *runner, enum mbm_test test, struct error *err)
{
    const struct suite *suite = runner->suite;
    struct test_plan plan = model_plan(&suite->model, test);
    double needed_s = fmax(MODEL_PATIENCE * fmax(plan.least_s, plan.scan_s), LEAST_TIME_LIMIT_S);
    struct order order = {
        .model = suite->model,
        .test = test,
        .mark = suite->mark,
        .time_limit_ns = suite->time_limit_ns ?: (int64_t)(fmin(needed_s, 1e6) * 1e9),
    };
    if (suite->on_progress)
        suite->on_progress(suite->context, test, 0);
    if (test == TEST_PASSIVE)
        return passive_run(&runner->session, &order, &runner->job.finding, err)
                   ? stopped(&runner->job.finding, err)
                   : finding_json(&runner->job.finding);

    if (!runner->control.conn && grant_dial(&runner->control, &runner->session, &runner->url, err))
        return NULL;
    if (begin(runner, &order, err))
        return NULL;
    int status = watch(runner, err);
    job_stop(&runner->job);
    return status              ? stopped(&runner->job.finding, err)
           : runner->job.sends ? finding_json(&runner->job.finding)
                               : remote_finding(runner, err);
}

static void run_all(struct runner *runner, const json_t *tests, struct error *err)
{
    struct path_record path;
    if (locate_prepare(&runner->session, err) ||
        locate_server(&runner->session, &path, NULL, err)) {
        continuity_check(&runner->session.continuity, err);
        return;
    }
    for (size_t i = 0; i < runner->suite->test_count && !err->kind; i++) {
        json_t *finding = run_test(runner, runner->suite->tests[i], err);
        /* Its counts cannot be divided into before and after. */
        if (continuity_check(&runner->session.continuity, err))
            json_decref(finding);
        else if (finding)
            json_object_update_new(json_array_get(tests, i), finding);
        else if (!err->kind)
            error_no_memory(err);
    }
}

json_t *suite_run(const struct suite *suite, const struct client_options *options,
                  struct loop *loop, struct error *err)
{
    struct trace_record untraced;
    json_t *document = suite_plan(suite), *test;
    double started_unix_s = round(ns_to_s(clock_read_ns(CLOCK_REALTIME)));
    struct runner *runner = document ? calloc(1, sizeof(*runner)) : NULL;
    struct tracer *tracer =
        runner ? tracer_open(&(struct trace_options){.mode = TRACE_OFF}, &untraced, err)
               : (error_no_memory(err), NULL);
    if (tracer && socket_check_spare(SESSION_DESCRIPTORS, err) == 0) {
        runner->suite = suite;
        if (session_open(&runner->session, options, loop, tracer, err) == 0)
            run_all(runner, value_at(document, "tests"), err);
        dial_close(&runner->control);
        session_close(&runner->session);
    }
    tracer_close(tracer);
    free(runner);

    /* Section 5.4: the record must show that a test was scheduled. */
    FOR_EACH_ITEM (test, value_at(document, "tests"))
        if (!value_at(test, "outcome"))
            json_object_update_new(
                test, json_pack("{s:s, s:o}", "outcome", outcome_names[OUTCOME_INCONCLUSIVE],
                                "reason", json_sprintf("not completed: %s", err->message)));
    document =
        value_with(document, "target", value_text(url_show_target(options->connect.target).text));
    document = value_with(document, "started_unix_s", value_whole(started_unix_s));
    return value_with(value_with(document, "status", json_string(value_status(err))), "error",
                      value_error(err));
}
