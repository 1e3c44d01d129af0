#include "report/kind.h"

static const struct {
    const char *name;
    const char *keys[3]; /* this kind has them all, and no other kind the first */
} kinds[KIND_UNKNOWN] = {
    [KIND_RESULT] = {"a result", {"phases"}},
    [KIND_COMPARISON] = {"a comparison", {"comparison", "comparison.names", "comparison.phases"}},
    [KIND_SWEEP] = {"a sweep", {"rows", "repeat", "status"}},
    [KIND_MBM] = {"an RFC 8337 suite", {"model", "model.target_window_size", "tests"}},
    [KIND_SEGMENTS] = {"a test of several targets", {"results", "paths", "status"}},
    [KIND_REPEATED] = {"a repeated test", {"runs", "rpm", "status"}},
    [KIND_WATCH] = {"a watch", {"sockets", "findings", "duration_s"}},
    [KIND_TREND] = {"a trend", {"trend", "trend.series"}},
};

static bool has_keys(const json_t *document, enum kind kind)
{
    for (size_t i = 0; i < ARRAY_LEN(kinds[kind].keys); i++)
        if (kinds[kind].keys[i] && !value_at(document, kinds[kind].keys[i]))
            return false;
    return true;
}

enum kind kind_of(const json_t *document)
{
    enum kind kind = 0;
    while (kind < KIND_UNKNOWN && !has_keys(document, kind))
        kind++;
    return kind;
}

json_t *kind_results(const json_t *document)
{
    enum kind kind = kind_of(document);
    return kind == KIND_REPEATED || kind == KIND_SEGMENTS
               ? json_object_get(document, kinds[kind].keys[0])
               : NULL;
}

const char *kind_name(enum kind kind)
{
    return kinds[kind].name;
}
