/* The keys of a result that hold what the rules concluded. Those that are there are replaced. */
#ifndef NQ_REPORT_FINDINGS_H
#define NQ_REPORT_FINDINGS_H

#include "base/value.h"
#include "diagnose/diagnosis.h"

/* Into a `result` whose phases are the run's. False without memory. */
bool findings_enter(json_t *result, const struct run_record *run,
                    const struct diagnosis *diagnosis);

/* The margin at `path` in a document; NaN where there is none. */
struct margin findings_margin_at(const json_t *object, const char *path);

#endif
