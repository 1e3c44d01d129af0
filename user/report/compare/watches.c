#include "report/compare/watches.h"

#include <math.h>

#include "base/units.h"
#include "report/compare/comparison.h"
#include "report/watch.h"

static const json_t *namesake(const json_t *watch, const json_t *process)
{
    const json_t *other;
    FOR_EACH_ITEM (other, value_at(watch, "processes"))
        if (strcmp(text_at(other, "comm"), text_at(process, "comm")) == 0)
            return other;
    return NULL;
}

static json_t *first_finding(const json_t *watch, const json_t *process)
{
    const json_t *finding;
    FOR_EACH_ITEM (finding, value_at(watch, "findings"))
        if (strcmp(text_at(finding, "comm"), text_at(process, "comm")) == 0)
            return value_text(text_at(finding, "evidence"));
    return json_string("No finding.");
}

static json_t *rows_of(const json_t *const sides[2])
{
    json_t *rows = json_array();
    char path[80], label[80];
    rows = comparison_with_row(rows, (struct comparison_row){.label = "sent", .unit = "bps"}, sides,
                               "sent_bps");
    rows = comparison_with_row(rows, (struct comparison_row){.label = "received", .unit = "bps"},
                               sides, "received_bps");
    for (int i = 0; i < WAIT_STAGES; i++) {
        const struct stage_info *stage = wait_stage_info(i);
        snprintf(path, sizeof(path), "stages_ms.%s", stage->key);
        rows = comparison_with_row(
            rows, (struct comparison_row){stage->label, "ms", .stage = stage->key}, sides, path);
    }
    for (int i = 0; i < WAIT_STAGES; i++) {
        snprintf(path, sizeof(path), "percentiles_ms.%s.p99", wait_stage_info(i)->key);
        snprintf(label, sizeof(label), "%s, p99", wait_stage_info(i)->label);
        rows = comparison_with_row(rows, (struct comparison_row){.label = label, .unit = "ms"},
                                   sides, path);
    }
    return rows;
}

static json_t *with_notes(json_t *notes, const json_t *const sides[2])
{
    const char *name = watch_document_name(sides[1]);
    for (int side = 0; side < 2; side++)
        for (int i = 0; i < WAIT_STAGES; i++) {
            double ms = watch_document_stage(sides[side], "stages_at_least_ms", i);
            if (ms > HARMLESS_MS)
                notes = value_append(
                    notes,
                    json_sprintf(
                        "In %c, %s's %s has no mean: it is at least %s, and had not ended.",
                        side ? 'B' : 'A', name, wait_stage_info(i)->label, units_ms(ms).text));
        }
    double before_ms = watch_document_stage(sides[0], "stages_ms", WAIT_SEND_BUFFER),
           after_ms = watch_document_stage(sides[1], "stages_ms", WAIT_SEND_BUFFER);
    if (before_ms > 2 * after_ms + HARMLESS_MS &&
        number_at(sides[1], "writer_blocked_ratio") >= 0.5)
        notes = value_append(
            notes,
            json_sprintf("In B, %s still has more to write than the path takes. That data now "
                         "waits in the program, which is not measured.",
                         name));
    return notes;
}

struct pairing {
    json_t *const *watches;
    json_t *processes, *differences, *notes;
};

static void pair(struct pairing *pairing, const json_t *const sides[2])
{
    static const char *const settings[] = {"lowat_bytes", "cc"};
    const char *a = watch_document_name(sides[0]), *b = watch_document_name(sides[1]);
    char name[80] = "", setting[120];
    text_append(name, sizeof(name), strcmp(a, b) == 0 ? "%s" : "%s, %s", a, b);
    for (size_t i = 0; i < ARRAY_LEN(settings); i++) {
        snprintf(setting, sizeof(setting), "%s's %s", name, settings[i]);
        pairing->differences = comparison_with_difference(pairing->differences, setting,
                                                          value_at(sides[0], settings[i]),
                                                          value_at(sides[1], settings[i]));
    }
    pairing->notes = with_notes(pairing->notes, sides);
    pairing->processes = value_append(
        pairing->processes,
        json_pack("{s:o, s:[o, o], s:o}", "comm", value_text(name), "verdicts",
                  first_finding(pairing->watches[0], sides[0]),
                  first_finding(pairing->watches[1], sides[1]), "rows", rows_of(sides)));
}

static void pair_by_name(struct pairing *pairing)
{
    const json_t *process;
    for (int side = 0; side < 2; side++)
        FOR_EACH_ITEM (process, value_at(pairing->watches[side], "processes")) {
            const json_t *other = namesake(pairing->watches[!side], process);
            if (!other)
                pairing->notes = value_append(pairing->notes,
                                              json_sprintf("Only %c has sockets of %s.", "AB"[side],
                                                           watch_document_name(process)));
            else if (side == 0)
                pair(pairing, (const json_t *[]){process, other});
        }
}

json_t *watch_compare(json_t *const watches[2], const char *const names[2])
{
    const json_t *lists[2] = {value_at(watches[0], "processes"), value_at(watches[1], "processes")};
    struct pairing pairing = {
        watches, json_array(), json_array(),
        comparison_with_doubts(comparison_with_doubts(json_array(), watches[0], 'A'), watches[1],
                               'B')};
    /* One program against another is a comparison too. */
    if (json_array_size(lists[0]) == 1 && json_array_size(lists[1]) == 1)
        pair(&pairing,
             (const json_t *[]){json_array_get(lists[0], 0), json_array_get(lists[1], 0)});
    else
        pair_by_name(&pairing);
    json_t *document =
        comparison_make(watches, names, pairing.differences, pairing.notes, json_array());
    if (json_object_set_new(json_object_get(document, "comparison"), "processes",
                            pairing.processes) == 0)
        return document;
    json_decref(document);
    return NULL;
}
