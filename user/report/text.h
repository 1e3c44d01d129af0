/* A result for people at a terminal. */
#ifndef NQ_REPORT_TEXT_H
#define NQ_REPORT_TEXT_H

#include "report/document.h"
#include "report/page.h"

void text_result(struct page *page, const json_t *result, bool verbose);

/* The parts that -v adds. */
void text_phase_details(struct page *page, const json_t *result, const json_t *phase);
void text_run_details(struct page *page, const json_t *result);

/* A list of texts, each as a note. */
void text_notes(struct page *page, const json_t *notes);

/* Where each kind of probe travels: "an upload". */
extern const char *const text_lane_titles[LANE_COUNT];

enum ink text_owner_ink(enum owner owner);

#endif
