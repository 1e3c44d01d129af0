#ifndef NQ_REPORT_VIEWS_TEXT_TREND_H
#define NQ_REPORT_VIEWS_TEXT_TREND_H

#include "base/value.h"
#include "report/views/text/page.h"

/* A table by period and one by hour of day, for each series. `verbose` adds a row for each test. */
void trend_text(struct page *page, const json_t *document, bool verbose);

#endif
