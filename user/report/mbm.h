/* An RFC 8337 plan, or its results. */
#ifndef NQ_REPORT_MBM_H
#define NQ_REPORT_MBM_H

#include "core/sprt.h"
#include "report/page.h"
#include "report/value.h"

/* Of the whole suite: one failure fails it, and it passes only if every test does. */
enum outcome mbm_outcome(const json_t *document);

void mbm_text(struct page *page, const json_t *document, bool verbose);

#endif
