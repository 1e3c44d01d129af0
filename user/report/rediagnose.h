/* Applies today's rules to a saved document. What was measured stays as it is. */
#ifndef NQ_REPORT_REDIAGNOSE_H
#define NQ_REPORT_REDIAGNOSE_H

#include "base/value.h"

/*
 * Changes `document` in place. Confidence can only fall, since a file does not say why it was low.
 */
int rediagnose(json_t *document, struct error *err);

#endif
