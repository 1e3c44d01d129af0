#include "report/findings.h"

#include <math.h>

#include "diagnose/caveats/rate.h"
#include "report/hops.h"
#include "report/l4s.h"

static json_t *both_directions(const double values[DIRECTIONS])
{
    return json_pack("{s:o, s:o}", "down", value_plain(values[DIRECTION_DOWN]), "up",
                     value_plain(values[DIRECTION_UP]));
}

struct margin findings_margin_at(const json_t *object, const char *path)
{
    const json_t *margin = value_at(object, path);
    return (struct margin){number_at(margin, "low"), number_at(margin, "high")};
}

static json_t *parts_of_stage(const double parts_ms[PART_COUNT], enum stage stage)
{
    json_t *object = json_object();
    for (int part = 0; part < PART_COUNT; part++)
        if (part_info[part].stage == stage)
            object = value_with(object, part_info[part].key, value_real(parts_ms[part]));
    return object;
}

static bool divide_lane(json_t *means, const struct phase_diagnosis *diagnosis, enum lane lane)
{
    const double *parts_ms = diagnosis->parts.ms[lane];
    double network_ms = number_at(means, "stages_ms.network"), idle_ms = diagnosis->idle_ms[lane];
    double base_ms = network_ms < idle_ms || isnan(network_ms) ? network_ms : idle_ms;
    json_t *news = json_pack("{s:o, s:o, s:{s:o, s:o}}", "network_base_ms", value_real(base_ms),
                             "network_queueing_ms", value_real(network_ms - base_ms), "parts_ms",
                             "send_buffer", parts_of_stage(parts_ms, STAGE_SEND_BUFFER), "server",
                             parts_of_stage(parts_ms, STAGE_SERVER));
    return json_object_update_new(means, news) == 0;
}

static json_t *findings(const struct causes *causes)
{
    json_t *list = json_array();
    for (const struct cause *cause = causes->items; cause < causes->items + causes->count; cause++)
        list = value_append(
            list,
            json_pack("{s:s, s:s, s:s?, s:o, s:o, s:o, s:o}", "cause", cause_info[cause->kind].key,
                      "owner", owner_name(cause_info[cause->kind].owner), "direction",
                      cause->direction == NO_DIRECTION ? NULL : direction_names[cause->direction],
                      "ms", value_real(cause->ms), "limit_bps", value_plain(cause->limit_bps),
                      "evidence", value_text(cause->evidence), "advice",
                      value_text(cause->advice)));
    return list;
}

static json_t *verdict_object(const struct phase_diagnosis *diagnosis)
{
    const struct verdict *verdict = &diagnosis->verdict;
    const struct cause *first = diagnosis->causes.count ? diagnosis->causes.items : NULL;
    const struct cause_info *info = &cause_info[first ? first->kind : CAUSE_NONE];
    if (!verdict->known)
        return json_null();
    return json_pack("{s:s, s:s, s:s?, s:o, s:o, s:o, s:o}", "cause", info->key, "owner",
                     owner_name(info->owner), "stage", first ? stage_info[first->stage].key : NULL,
                     "advice", value_text(first ? first->advice : ""), "summary",
                     value_text(verdict->summary), "added_ms", value_real(verdict->added_ms),
                     "stage_ms", value_real(verdict->stage_ms));
}

static const char *loss_key(const struct phase_diagnosis *diagnosis, enum direction direction)
{
    bool unseen =
        diagnosis->loss[direction] == LOSS_NONE && isnan(diagnosis->loss_ratio[direction]);
    return unseen ? NULL : loss_info[diagnosis->loss[direction]].key;
}

static json_t *with_one_connection(json_t *object, const struct one_connection both[DIRECTIONS])
{
    json_t *limits = json_object(), *reasons = json_object();
    for (int d = 0; d < DIRECTIONS; d++) {
        const struct one_connection *one = &both[d];
        limits = value_with(limits, direction_names[d],
                            one->limit ? json_pack("{s:o, s:s, s:o}", "bps", value_plain(one->bps),
                                                   "limit", one->limit, "summary",
                                                   value_text(one->summary))
                                       : json_null());
        reasons = value_with(reasons, direction_names[d], value_text(one->reason ?: ""));
    }
    object = value_with(object, "one_connection", limits);
    return value_with(object, "one_connection_reason", reasons);
}

static bool enter_phase(json_t *object, const struct phase_record *phase,
                        const struct phase_diagnosis *diagnosis)
{
    struct margin margin = diagnosis->rpm_interval;
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        json_t *means = json_object_get(json_object_get(object, "breakdown"), lane_names[lane]);
        if (json_is_object(means) && phase->lanes[lane].attributed &&
            !divide_lane(means, diagnosis, lane))
            return false;
    }
    json_t *news = json_pack(
        "{s:{s:s, s:s}, s:o, s:o, s:{s:s?, s:s?}, s:o, s:o, s:o, s:o, s:o}", "confidence",
        "goodput", confidence_names[diagnosis->confidence.goodput], "responsiveness",
        confidence_names[diagnosis->confidence.responsiveness], "rpm_interval",
        isnan(margin.low) ? json_null()
                          : json_pack("{s:o, s:o}", "low", value_real(margin.low), "high",
                                      value_real(margin.high)),
        "loss_ratio", both_directions(diagnosis->loss_ratio), "loss_kind", "down",
        loss_key(diagnosis, DIRECTION_DOWN), "up", loss_key(diagnosis, DIRECTION_UP), "jitter_ms",
        value_real(diagnosis->jitter_ms), "queueing_ms", both_directions(diagnosis->queue_ms),
        "verdict", verdict_object(diagnosis), "verdict_reason",
        value_text(diagnosis->verdict.known ? "" : diagnosis->verdict.summary), "findings",
        findings(&diagnosis->causes));
    news = value_with(news, "unexplained_ms", value_real(diagnosis->verdict.unexplained_ms));
    news = value_with(news, "queueing_reason", value_text(diagnosis->queue_reason ?: ""));
    news = value_with(news, "link_bps", both_directions(diagnosis->link_bps));
    news = value_with(news, "shape_bps", both_directions(diagnosis->shape_bps));
    news = with_one_connection(news, diagnosis->one_connection);
    news = value_with(news, "ack_bps", both_directions(diagnosis->ack_bps));
    news = value_with(news, "goodput_note",
                      value_text(rate_note_acks(&phase->result, diagnosis->ack_bps).text));
    /* A verdict stays where the streams that it was drawn from were not kept. */
    if (phase->l4s.asked || !json_object_get(object, "l4s"))
        news = l4s_enter(news, &diagnosis->l4s);
    return json_object_update_new(object, news) == 0 &&
           hops_enter_findings(object, phase, diagnosis);
}

/* Appends those that are its own. `phase` is NULL for the run's. */
static json_t *with_conditions(json_t *list, const struct caveats *caveats,
                               const struct run_record *run, const struct phase_record *phase)
{
    for (size_t i = caveats->inherited; i < caveats->condition_count; i++) {
        const struct condition *condition = &caveats->conditions[i];
        const char *direction = !phase ? NULL
                                       : direction_names[condition->direction == DIRECTION_BOTH
                                                             ? phase->algorithm.direction
                                                             : condition->direction];
        list = value_append(list, json_pack("{s:s, s:o, s:o, s:s?}", "code",
                                            condition_info[condition->kind].code, "message",
                                            value_text(condition->message), "phase",
                                            phase ? json_integer(phase - run->phases) : json_null(),
                                            "direction", direction));
    }
    return list;
}

static json_t *caveats_object(const struct run_record *run, const struct diagnosis *diagnosis)
{
    json_t *conditions = with_conditions(json_array(), &diagnosis->caveats, run, NULL),
           *warnings = json_array(), *codes = json_array();
    for (size_t i = 0; i < run->phase_count; i++)
        conditions =
            with_conditions(conditions, &diagnosis->phases[i].caveats, run, &run->phases[i]);
    for (size_t i = 0; i < diagnosis->warnings.count; i++) {
        const struct warning *warning = &diagnosis->warnings.items[i];
        warnings = value_append(warnings, json_string(warning->message));
        codes = value_append(codes, value_text(warning->code));
    }
    return json_pack("{s:o, s:o, s:o}", "conditions", conditions, "warnings", warnings,
                     "warning_codes", codes);
}

bool findings_enter(json_t *result, const struct run_record *run, const struct diagnosis *diagnosis)
{
    bool whole = json_object_update_new(result, caveats_object(run, diagnosis)) == 0 &&
                 json_object_set_new(json_object_get(result, "idle"), "jitter_ms",
                                     value_real(diagnosis->idle_jitter_ms)) == 0;
    for (size_t i = 0; whole && i < run->phase_count; i++)
        whole = enter_phase(json_array_get(json_object_get(result, "phases"), i), &run->phases[i],
                            &diagnosis->phases[i]);
    return whole;
}
