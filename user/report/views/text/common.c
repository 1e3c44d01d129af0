#include "report/views/text/common.h"

#include <math.h>
#include <string.h>

#include "diagnose/cause.h"

const char *const text_lane_titles[LANE_COUNT] = {"an upload", "a download", "a new connection"};

enum ink text_owner_ink(enum owner owner)
{
    static const enum ink inks[OWNER_COUNT] = {INK_PLAIN, INK_BLUE, INK_YELLOW, INK_MAGENTA};
    return inks[owner];
}

void text_rpm(struct page *page, double rpm, struct margin margin)
{
    const char *class = score_class(rpm);
    double step = margin_step(rpm, margin), shown = step * round(rpm / step);
    /* "300 RPM" is never called poor. */
    page_put(page, INK_BOLD, "%.0f RPM ", score_class(shown) == class ? shown : round(rpm));
    page_put(page,
             strcmp(class, "poor") == 0   ? INK_RED
             : strcmp(class, "fair") == 0 ? INK_YELLOW
                                          : INK_GREEN,
             "(%s)", class);
    struct margin bounds = margin_rounded(rpm, margin);
    if (margin.high >= margin.low)
        page_put(page, INK_PLAIN, ", likely %.0f to %.0f", bounds.low, bounds.high);
}

void text_note(struct page *page, bool *first, enum ink ink, const char *label, const char *lead,
               const char *text)
{
    if (*first)
        page_end_line(page);
    *first = false;
    page_put(page, ink, "%s: ", label);
    page_paragraph(page, INK_PLAIN, "%s%s%s", lead, text, *lead ? "." : "");
}

void text_notes(struct page *page, const json_t *notes)
{
    const json_t *note;
    bool first = true;
    FOR_EACH_ITEM (note, notes)
        text_note(page, &first, INK_DIM, "Note", "", text_at(note, ""));
}

void text_reason(struct page *page, const char *label, const char *lead, const char *reason)
{
    if (!*reason)
        return;
    page_label(page, label);
    page_paragraph(page, INK_PLAIN, "%s: %s", lead, reason);
}

const char *text_direction(const json_t *object)
{
    int direction = choice_at(object, "direction", direction_names, NO_DIRECTION);
    return cause_direction_text(direction > DIRECTION_BOTH ? NO_DIRECTION : direction);
}
