#include "report/views/text/l4s.h"

#include "report/views/text/common.h"
#include "report/views/text/path.h"

void text_l4s_summary(struct page *page, const json_t *phase)
{
    static const char *const labels[DIRECTIONS] = {"L4S down", "L4S up"};
    const json_t *l4s = value_at(phase, "l4s");
    if (*text_at(l4s, "down.summary") || *text_at(l4s, "up.summary") ||
        value_at(phase, "bleached_at"))
        page_end_line(page);
    for (int d = 0; d < DIRECTIONS; d++) {
        const char *summary = text_at(value_at(l4s, direction_names[d]), "summary");
        if (!*summary)
            continue;
        page_label(page, labels[d]);
        page_paragraph(page, INK_PLAIN, "%s", summary);
    }
    text_bleaching(page, phase);
}

static const char *own_queue(const json_t *dir)
{
    const json_t *separate = value_at(dir, "separate_queue");
    return !separate ? "-" : json_is_true(separate) ? "yes" : "no";
}

void text_l4s_details(struct page *page, const json_t *phase)
{
    static const struct {
        const char *label, *key;
        struct unit_text (*in_unit)(double value);
    } rows[] = {
        {"ECT(1) mark kept", "kept_ratio", units_share},
        {"ECT(1) marked CE", "ce_ratio", units_share},
        {"ECT(1) delay, above idle", "ect1_ms", units_ms},
        {"Not-ECT delay, above idle", "not_ect_ms", units_ms},
        {"ECT(1) lost", "ect1_loss_ratio", units_share},
        {"Not-ECT lost", "not_ect_loss_ratio", units_share},
    };
    const json_t *down = value_at(phase, "l4s.down"), *up = value_at(phase, "l4s.up");
    if (!down && !up) {
        if (*text_at(phase, "l4s_reason"))
            page_end_line(page);
        text_reason(page, "L4S", "not measured", text_at(phase, "l4s_reason"));
        return;
    }
    page_heading(page, "%-28s%12s%12s", "L4S", "down", "up");
    for (size_t i = 0; i < ARRAY_LEN(rows); i++) {
        page_put(page, INK_PLAIN, "%-28s%12s%12s", rows[i].label,
                 rows[i].in_unit(number_at(down, rows[i].key)).text,
                 rows[i].in_unit(number_at(up, rows[i].key)).text);
        page_end_line(page);
    }
    page_put(page, INK_PLAIN, "%-28s%12s%12s", "A queue for ECT(1)", own_queue(down),
             own_queue(up));
    page_end_line(page);
}
