/* How much of a measurement a document holds. */
#ifndef NQ_REPORT_VALIDITY_COMPLETENESS_H
#define NQ_REPORT_VALIDITY_COMPLETENESS_H

#include "base/value.h"

/* In rising order of what would be lost with it. */
enum completeness {
    NOT_MEASUREMENT, /* a trend, a comparison or a plan, which can be made again */
    MEASUREMENT_EMPTY,
    MEASUREMENT_PARTIAL,
    MEASUREMENT_COMPLETE,
};

/* It reads no list of probes or samples, so it also takes the document that a page embeds. */
enum completeness completeness_of(const json_t *document);

#endif
