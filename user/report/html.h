/* A document as one HTML file that needs no network. */
#ifndef NQ_REPORT_HTML_H
#define NQ_REPORT_HTML_H

#include "report/value.h"

/* Takes a result, a comparison, a sweep or an RFC 8337 suite. 0, or -1 with errno. */
int html_write(const json_t *document, FILE *out);

#endif
