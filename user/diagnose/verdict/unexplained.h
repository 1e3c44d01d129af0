/* What can still be said of a phase that has no verdict. */
#ifndef NQ_DIAGNOSE_VERDICT_UNEXPLAINED_H
#define NQ_DIAGNOSE_VERDICT_UNEXPLAINED_H

#include "diagnose/verdict/account.h"

/* Why the largest of the unexplained waits could not be named. One or two sentences. */
void unexplained_say_why(const struct evidence *evidence, const struct account *account,
                         struct verdict *verdict);

/* Where the time went, what is ruled out, and what to try. With no `next`, the account says that.
 */
void unexplained_sum_up(const struct evidence *evidence, const struct account *account,
                        const char *next, struct verdict *verdict);

#endif
