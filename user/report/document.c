#include "report/document.h"

#include <math.h>
#include <string.h>

#include "base/packed.h"
#include "report/findings.h"
#include "report/hops.h"
#include "report/record/run.h"
#include "report/record/samples.h"
#include "report/record/sockets.h"

json_t *document_probe(const struct run_record *run, const struct probe *probe)
{
    return table_write(&probe_table, probe, &(struct scope){.run = run});
}

json_t *document_interval(const struct run_record *run, const struct phase_record *phase,
                          size_t index)
{
    return table_write(&interval_table, &phase->algorithm.intervals.items[index],
                       &(struct scope){run, phase, DETAIL_ALL});
}

json_t *document_sample(const struct run_record *run, const struct socket_sample *sample)
{
    return table_write(&sample_table, sample, &(struct scope){.run = run});
}

json_t *document_server_sample(const struct run_record *run, const struct server_sample *sample)
{
    return table_write(&server_sample_table, sample, &(struct scope){.run = run});
}

/* What the marks show rests on counts that the document does not keep, so it is said only once. */
static bool enter_marks(json_t *object, const struct phase_record *phase)
{
    json_t *ecn = json_object_get(object, "ecn"), *findings = json_array();
    for (int finding = 0; finding < ECN_FINDINGS; finding++)
        if (ecn_diagnose(&phase->ecn) >> finding & 1)
            findings = value_append(findings, json_string(ecn_findings[finding].key));
    bool whole = !json_is_object(ecn) || json_object_set(ecn, "findings", findings) == 0;
    json_decref(findings);
    return json_object_update_new(object, hops_enter_bleaching(json_object(), &phase->hops)) == 0 &&
           whole;
}

static json_t *result_object(const struct run_record *run, const struct diagnosis *diagnosis,
                             enum detail detail)
{
    json_t *result = json_pack("{s:i, s:s}", "schema", DOCUMENT_SCHEMA, "nqtrace", NQTRACE_VERSION);
    bool whole = json_object_update_new(result, run_write(run, detail)) == 0;
    for (size_t i = 0; whole && i < run->phase_count; i++)
        whole = enter_marks(json_array_get(json_object_get(result, "phases"), i), &run->phases[i]);
    if (whole && findings_enter(result, run, diagnosis))
        return result;
    json_decref(result);
    return NULL;
}

json_t *document_make(const struct run_record *run)
{
    struct diagnosis diagnosis;
    json_t *result = NULL;
    diagnose(run, &diagnosis);
    for (int detail = DETAIL_ALL; !result && detail < DETAILS; detail++)
        result = result_object(run, &diagnosis, detail);
    return result;
}

const char *document_direction_label(const json_t *phase)
{
    const char *direction = text_at(phase, "direction");
    return strcmp(direction, "down") == 0 ? "Download"
           : strcmp(direction, "up") == 0 ? "Upload"
                                          : "Download and upload";
}

const char *document_demo_path(const json_t *result)
{
    return *text_at(result, "demo_path") ? text_at(result, "demo_path") : "lan";
}

bool document_in_window(const json_t *phase, const json_t *probe)
{
    double end_s = number_at(probe, "end_s");
    return end_s > number_at(phase, "window.start_s") && end_s <= number_at(phase, "window.end_s");
}

const json_t *document_socket_end(const json_t *socket, enum socket_end end)
{
    return end == END_SERVER ? value_at(socket, "server") : socket;
}

double document_sample_mean(const json_t *phase, const char *direction, enum socket_end end,
                            const char *key)
{
    const json_t *socket;
    double start_s = number_at(phase, "window.start_s"), sum = 0, count = 0;
    FOR_EACH_ITEM (socket, value_at(phase, "sockets")) {
        if (strcmp(text_at(socket, "direction"), direction) != 0)
            continue;
        const json_t *samples = value_at(document_socket_end(socket, end), "samples");
        FOR_EACH_UNPACKED (sample, samples) {
            if (number_at(sample, "t_s") <= start_s || isnan(number_at(sample, key)))
                continue;
            sum += number_at(sample, key);
            count++;
        }
    }
    return count > 0 ? sum / count : NAN;
}

double document_socket_total(const json_t *phase, const char *direction, enum socket_end end,
                             const char *key)
{
    const json_t *socket;
    double total = NAN;
    FOR_EACH_ITEM (socket, value_at(phase, "sockets")) {
        double count = number_at(document_socket_end(socket, end), key);
        if (strcmp(text_at(socket, "direction"), direction) == 0 && !isnan(count))
            total = fmax(total, 0) + count;
    }
    return total;
}

const json_t *document_cc(const json_t *result, enum socket_end end)
{
    const json_t *phase = json_array_get(value_at(result, "phases"), 0);
    return value_at(document_socket_end(json_array_get(value_at(phase, "sockets"), 0), end), "cc");
}

const json_t *document_phase(const json_t *result, const char *direction)
{
    const json_t *phase;
    FOR_EACH_ITEM (phase, value_at(result, "phases"))
        if (strcmp(text_at(phase, "direction"), direction) == 0)
            break;
    return phase;
}
