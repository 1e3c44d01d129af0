#include "report/idle/loss.h"

#include <math.h>
#include <string.h>

#include "diagnose/loss.h"

double idle_loss_ratio(const json_t *result, enum direction direction)
{
    const char *name = direction_names[direction];
    double packets = number_at(value_at(result, "after_load.packets"), name),
           lost = number_at(value_at(result, "after_load.lost"), name);
    return packets > 0 && lost >= 0 ? fmin(lost / packets, 1) : NAN;
}

static enum loss_kind kind_named(const char *key)
{
    for (int kind = 0; kind < LOSS_KINDS; kind++)
        if (strcmp(key, loss_info[kind].key) == 0)
            return kind;
    return LOSS_NONE;
}

bool loss_is_the_tests(const char *kind)
{
    enum loss_kind found = kind_named(kind);
    return found == LOSS_OWN || found == LOSS_PROBABLY_OWN || found == LOSS_OVERFLOW ||
           found == LOSS_LOCAL;
}

const char *loss_words(const char *kind)
{
    enum loss_kind found = kind_named(kind);
    return found == LOSS_OVERFLOW ? "the test's own, in a deep queue"
           : found == LOSS_LOCAL  ? "the test's own, in this machine's qdisc"
                                  : loss_info[found].words;
}
