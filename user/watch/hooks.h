/* Loads and attaches the programs of bpf/watch/, and reads their statistics. Nothing is pinned. */
#ifndef NQ_WATCH_HOOKS_H
#define NQ_WATCH_HOOKS_H

#include <linux/types.h>

#include "base/error.h"
#include "watch_abi.h"

/* `buckets` is NULL in a summary. */
typedef void hooks_reader(void *context, const struct watch_summary *summary,
                          const __u32 (*buckets)[WATCH_BUCKETS]);

struct hooks;

/* Also adopts the sockets that are open. `on_closed` is called from hooks_take_closed. */
struct hooks *hooks_start(const struct watch_filter *filter, hooks_reader *on_closed, void *context,
                          struct error *err);
void hooks_stop(struct hooks *hooks);

/* Readable when the closed sockets' statistics should not wait any longer. */
int hooks_closed_fd(const struct hooks *hooks);
void hooks_take_closed(struct hooks *hooks);

/* Gives each open socket's summary. */
int hooks_read(struct hooks *hooks, hooks_reader *reader, void *context, struct error *err);

/* Takes the closed ones, and gives the full statistics of all others. None is followed after it. */
int hooks_read_last(struct hooks *hooks, hooks_reader *reader, void *context, struct error *err);

/* Looks through the processes' files, for sockets that no read or write has given an owner. */
int hooks_find_owners(struct hooks *hooks, struct error *err);

/* Whether any process under the filter's pids still runs. */
bool hooks_family_lives(struct hooks *hooks);

struct watch_counters hooks_counters(const struct hooks *hooks);
uint64_t hooks_missed_runs(const struct hooks *hooks);

/* False if writes are seen only at the next packet. */
bool hooks_see_writes(const struct hooks *hooks);

#endif
