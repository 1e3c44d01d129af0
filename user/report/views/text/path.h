/* Where in the network a phase's queue is: in which direction, and at which hop. */
#ifndef NQ_REPORT_VIEWS_TEXT_PATH_H
#define NQ_REPORT_VIEWS_TEXT_PATH_H

#include "base/value.h"
#include "report/views/text/page.h"

/* The sentence on where ECT(1) is lost, if it is. */
void text_bleaching(struct page *page, const json_t *phase);

/* A line each for the queues, the link's rates and the rates to shape to. */
void text_queues(struct page *page, const json_t *phase);

/* The hops, idle against loaded, or why there are none. Nothing for a result from before them. */
void text_path(struct page *page, const json_t *phase);

#endif
