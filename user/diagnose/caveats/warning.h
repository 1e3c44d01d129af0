/* Sentences for the user, each with a code by which a program knows it whatever its wording. */
#ifndef NQ_DIAGNOSE_CAVEATS_WARNING_H
#define NQ_DIAGNOSE_CAVEATS_WARNING_H

#include "base/base.h"

#define MOST_WARNINGS 32
#define WARNING_SIZE 400

struct warning {
    char code[32];
    char message[WARNING_SIZE];
};

struct warnings {
    struct warning items[MOST_WARNINGS];
    size_t count;
};

/* Adds one, unless that very sentence is there already. */
void warnings_add(struct warnings *warnings, const char *code, const char *format, ...)
    PRINTF_LIKE(3, 4);

bool warnings_have(const struct warnings *warnings, const char *code);

#endif
