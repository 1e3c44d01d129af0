/* A result for people at a terminal. */
#ifndef NQ_REPORT_TEXT_H
#define NQ_REPORT_TEXT_H

#include "report/document.h"
#include "report/page.h"

void text_result(struct page *page, const json_t *result, bool verbose);

/* The parts that -v adds. */
void text_phase_details(struct page *page, const json_t *result, const json_t *phase);
void text_run_details(struct page *page, const json_t *result);

enum ink text_owner_ink(enum owner owner);

#endif
