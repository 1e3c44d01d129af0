/* Watches other programs' TCP sockets, from the start to the last reading. */
#ifndef NQ_WATCH_WATCH_H
#define NQ_WATCH_WATCH_H

#include "diagnose/watch/record.h"
#include "net/loop.h"

/*
 * It ends at the duration, at a signal, or with the processes that were named; a command is always
 * waited for. Free the record's totals, whatever its error.
 */
void watch_run(const struct watch_options *options, struct loop *loop,
               const struct watch_observer *observer, struct watch_record *record);

#endif
