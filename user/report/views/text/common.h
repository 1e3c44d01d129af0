/* What several text views share. */
#ifndef NQ_REPORT_VIEWS_TEXT_COMMON_H
#define NQ_REPORT_VIEWS_TEXT_COMMON_H

#include "base/value.h"
#include "report/views/text/page.h"
#include "rpm/margin.h"

/* One of a run of notes. An empty line goes before it if `*first`, which it clears. */
void text_note(struct page *page, bool *first, enum ink ink, const char *label, const char *lead,
               const char *text);

/* A list of texts, each as a note. */
void text_notes(struct page *page, const json_t *notes);

/* A labelled line, "lead: reason". Nothing without a reason. */
void text_reason(struct page *page, const char *label, const char *lead, const char *reason);

/* The `direction` of a finding or a link: " on the way up", " both ways", or "". */
const char *text_direction(const json_t *object);

/* Where each kind of probe travels: "an upload". */
extern const char *const text_lane_titles[LANE_COUNT];

/* "380 RPM (fair), 340 to 430", rounded to what is known. The line goes on. */
void text_rpm(struct page *page, double rpm, struct margin margin);

enum ink text_owner_ink(enum owner owner);

#endif
