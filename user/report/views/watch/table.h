/* The rows that the live table and the summary of a watch share. */
#ifndef NQ_REPORT_VIEWS_WATCH_TABLE_H
#define NQ_REPORT_VIEWS_WATCH_TABLE_H

#include "base/value.h"
#include "report/views/text/page.h"

/* Each takes two lines, but a process's row one. */
void table_header(struct page *page, bool of_sockets);
void table_process(struct page *page, const json_t *process);
void table_socket(struct page *page, const json_t *socket);

#endif
