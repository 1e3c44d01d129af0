/* What the ECT(1) and Not-ECT streams of --l4s met. */
#ifndef NQ_REPORT_VIEWS_TEXT_L4S_H
#define NQ_REPORT_VIEWS_TEXT_L4S_H

#include "base/value.h"
#include "report/views/text/page.h"

/* A sentence for each direction, and one on where the mark is lost. */
void text_l4s_summary(struct page *page, const json_t *phase);

/* The figures, or why there are none. */
void text_l4s_details(struct page *page, const json_t *phase);

#endif
