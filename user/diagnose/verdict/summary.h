/* The sentences of a verdict. */
#ifndef NQ_DIAGNOSE_VERDICT_SUMMARY_H
#define NQ_DIAGNOSE_VERDICT_SUMMARY_H

#include "diagnose/verdict/account.h"

/* `first` is NULL for a path that is cleared. `disputes` are those of witnesses.h. */
void summary_write(const struct evidence *evidence, const struct account *account,
                   const struct cause *first, const char *disputes, struct verdict *verdict);

#endif
