/* Applies today's rules to a saved document. What was measured stays as it is. */
#ifndef NQ_REPORT_REDIAGNOSE_H
#define NQ_REPORT_REDIAGNOSE_H

#include "base/value.h"

/* Changes `document` in place. */
int rediagnose(json_t *document, struct error *err);

#endif
