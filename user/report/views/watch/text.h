/* The summary of a watch. */
#ifndef NQ_REPORT_VIEWS_WATCH_TEXT_H
#define NQ_REPORT_VIEWS_WATCH_TEXT_H

#include "base/value.h"
#include "report/views/text/page.h"

void watch_text(struct page *page, const json_t *watch, bool verbose);

#endif
