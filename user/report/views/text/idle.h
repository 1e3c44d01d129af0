/* The hops of two paths without load, side by side. */
#ifndef NQ_REPORT_VIEWS_TEXT_IDLE_H
#define NQ_REPORT_VIEWS_TEXT_IDLE_H

#include "base/value.h"
#include "report/views/text/page.h"

/* The `hops` of `idle`, with its `link` marked. The heading is the caller's, in these columns. */
void text_idle_hops(struct page *page, const json_t *idle);

#define TEXT_IDLE_HEADING "%-26s%14s%14s%15s"

#endif
