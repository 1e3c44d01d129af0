#include "report/l4s.h"

static json_t *direction_object(const struct l4s_diagnosis *diagnosis, enum direction direction)
{
    const struct l4s_direction *dir = &diagnosis->figures.by_direction[direction];
    const struct l4s_stream *ect1 = &dir->streams[ECN_ECT1], *plain = &dir->streams[ECN_NOT_ECT];
    struct l4s_verdict verdict = diagnosis->verdicts[direction];
    bool reported = verdict.queue != L4S_UNCLEAR && verdict.queue != L4S_NO_QUEUE;
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:s?, s:s}", "kept_ratio",
                     value_real(verdict.kept_ratio), "ce_ratio", value_real(ect1->shares[ECN_CE]),
                     "ect1_ms", value_real(ect1->wait_ms), "not_ect_ms", value_real(plain->wait_ms),
                     "ect1_loss_ratio", value_real(ect1->loss_ratio), "not_ect_loss_ratio",
                     value_real(plain->loss_ratio), "separate_queue",
                     reported ? json_boolean(verdict.queue == L4S_SEPARATE_QUEUE) : json_null(),
                     "kind", l4s_kind_names[verdict.kind], "summary", verdict.summary);
}

json_t *l4s_enter(json_t *object, const struct l4s_diagnosis *diagnosis)
{
    json_t *by_direction =
        diagnosis->reason
            ? json_null()
            : json_pack("{s:o, s:o}", "down", direction_object(diagnosis, DIRECTION_DOWN), "up",
                        direction_object(diagnosis, DIRECTION_UP));
    return value_with(value_with(object, "l4s", by_direction), "l4s_reason",
                      value_text(diagnosis->reason ?: ""));
}
