/* Several tests of one path: a line for each, their median, and the typical one in full. */
#ifndef NQ_REPORT_VIEWS_TEXT_REPEATED_H
#define NQ_REPORT_VIEWS_TEXT_REPEATED_H

#include "base/value.h"
#include "report/views/text/page.h"

void repeated_text(struct page *page, const json_t *document, bool verbose);

#endif
