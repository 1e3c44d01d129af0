#include "report/compare/comparison.h"

#include <math.h>
#include <string.h>

#include "report/document.h"
#include "report/validity/conditions.h"

static json_t *shown(const json_t *value)
{
    return json_is_number(value) ? json_sprintf("%.15g", json_number_value(value))
                                 : value_text(*text_at(value, "") ? text_at(value, "") : "none");
}

json_t *comparison_with_difference(json_t *list, const char *name, const json_t *a, const json_t *b)
{
    json_t *left = shown(a), *right = shown(b);
    if (!json_equal(left, right))
        list = value_append(
            list, json_pack("{s:o, s:O, s:O}", "name", value_text(name), "a", left, "b", right));
    json_decref(left);
    json_decref(right);
    return list;
}

json_t *comparison_with_figures(json_t *rows, struct comparison_row row, double a, double b)
{
    if (isnan(a) && isnan(b))
        return rows;
    return value_append(
        rows, json_pack("{s:s, s:s, s:s?, s:s?, s:o, s:o, s:b, s:o}", "label", row.label, "unit",
                        row.unit, "lane", row.lane, "stage", row.stage, "a", value_real(a), "b",
                        value_real(b), "neutral", row.neutral, "note", value_text(row.note ?: "")));
}

json_t *comparison_with_row(json_t *rows, struct comparison_row row, const json_t *const from[2],
                            const char *path)
{
    return comparison_with_figures(rows, row, number_at(from[0], path), number_at(from[1], path));
}

json_t *comparison_with_doubts(json_t *notes, const json_t *result, char side)
{
    const json_t *item;
    const char *code = invalidating_condition(result);
    if (*code)
        notes = value_append(notes, json_sprintf("%c's figures are not those of the path, so no "
                                                 "difference counts: %s (%s).",
                                                 side, invalidating_reason(code), code));
    if (value_at(result, "error"))
        notes = value_append(notes, json_sprintf("%c is a partial result: %s.", side,
                                                 text_at(result, "error.message")));
    FOR_EACH_ITEM (item, value_at(result, "phases"))
        if (strcmp(text_at(item, "confidence.responsiveness"), "high") != 0)
            notes = value_append(notes, json_sprintf("%c's RPM (%s) has only %s confidence.", side,
                                                     text_at(item, "direction"),
                                                     text_at(item, "confidence.responsiveness")));
    FOR_EACH_ITEM (item, value_at(result, "warnings"))
        notes = value_append(notes, json_sprintf("%c: %s", side, text_at(item, "")));
    return notes;
}

json_t *comparison_make(json_t *const results[2], const char *const names[2], json_t *differences,
                        json_t *notes, json_t *phases)
{
    return json_pack("{s:i, s:{s:[o, o], s:[o, o], s:o, s:o, s:o}}", "schema", DOCUMENT_SCHEMA,
                     "comparison", "names", value_text(names[0]), value_text(names[1]), "labels",
                     value_text(text_at(results[0], "label")),
                     value_text(text_at(results[1], "label")), "differences", differences, "notes",
                     notes, "phases", phases);
}
