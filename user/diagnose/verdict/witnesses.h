/* A finding stands only if nothing else that saw the same wait contradicts it. */
#ifndef NQ_DIAGNOSE_VERDICT_WITNESSES_H
#define NQ_DIAGNOSE_VERDICT_WITNESSES_H

#include "diagnose/evidence/evidence.h"

/* Takes out each finding that is contradicted, and appends a sentence on it to `text`. */
void witnesses_hear(const struct evidence *evidence, struct causes *causes, char *text,
                    size_t size);

#endif
