/* A client's choice of how the server sends its downloads. docs/server.md states the exchange. */
#ifndef NQ_RPM_TUNING_H
#define NQ_RPM_TUNING_H

#include "base/error.h"
#include "rpm/lowat.h"

#define TUNING_HEADER "nqtrace-tuning"
#define TUNING_LIMIT_HEADER "nqtrace-lowat" /* the limit that stands in for `off` */
#define TUNING_REFUSAL_HEADER "nqtrace-refusal"

/* Zeroed, it leaves all to the server. */
struct tuning {
    bool has_lowat;
    struct lowat lowat;
    char cc[16];
};

struct tuning_text {
    char text[48];
};

static inline bool tuning_is_wanted(const struct tuning *tuning)
{
    return tuning->has_lowat || *tuning->cc;
}

/* Fails unless `name` has the form of a congestion control's. */
int tuning_set_cc(struct tuning *tuning, const char *name, struct error *err);

/* The value of TUNING_HEADER, in a request and in the response that grants it. */
struct tuning_text tuning_format(const struct tuning *tuning);

/* False for a choice that it does not know, which must not pass for granted. */
bool tuning_parse(struct tuning *tuning, const char *text);

#endif
