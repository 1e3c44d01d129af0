/* Loads the embedded BPF programs, attaches those that this kernel can take, and maps their arrays.
 */
#ifndef NQ_TRACE_PROGRAMS_H
#define NQ_TRACE_PROGRAMS_H

#include <linux/types.h>

#include "base/error.h"
#include "tracer_abi.h"

enum hook {
    HOOK_QUEUE,
    HOOK_TRANSMIT,
    HOOK_RECEIVE,
    HOOK_QDISC,
    HOOK_COUNT
};

struct hook_info {
    const char *tracepoint;
    const char *figures; /* that need it */
};

extern const struct hook_info hook_info[HOOK_COUNT];

struct programs {
    struct tracer_bpf *skeleton;
    const char *absent[HOOK_COUNT]; /* why a hook is not attached; NULL when it is */
    bool denied;                    /* loading failed for lack of privilege */
    int tickets_fd;
    struct tracer_slot *slots;
    struct tracer_arrival *arrivals;
    size_t slot_count, arrival_count;
};

/* Fails if this kernel can take none of the hooks, whoever asks. */
int programs_check_kernel(struct error *err);

/* Fails only if no hook attaches. The error says how to get eBPF. */
int programs_load(struct programs *programs, size_t slots, size_t arrivals, const char *skip_hooks,
                  struct error *err);
void programs_unload(struct programs *programs);

/* Stops the hooks, and keeps the arrays. */
void programs_detach(struct programs *programs);

/* Runs that the kernel left out because the program was already running on that CPU. */
uint64_t programs_missed_runs(const struct programs *programs);

#endif
