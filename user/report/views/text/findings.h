/* A phase's findings: the first for everyone, and all with their evidence under -v. */
#ifndef NQ_REPORT_VIEWS_TEXT_FINDINGS_H
#define NQ_REPORT_VIEWS_TEXT_FINDINGS_H

#include "base/value.h"
#include "report/views/text/page.h"

/* The summary's line. Nothing for a result from before loss was counted. */
void text_loss(struct page *page, const json_t *phase);

/* The names of those after the first, if there are any. */
void text_other_findings(struct page *page, const json_t *phase);

void text_findings(struct page *page, const json_t *result, const json_t *phase);

#endif
