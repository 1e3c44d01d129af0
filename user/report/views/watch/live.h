/* The table that a terminal shows during a watch. It changes no mode of the terminal. */
#ifndef NQ_REPORT_VIEWS_WATCH_LIVE_H
#define NQ_REPORT_VIEWS_WATCH_LIVE_H

#include "base/value.h"

/* Whether standard error is a terminal that can be redrawn. */
bool live_is_possible(void);

/* Draws an `interval` event over the last, unless the terminal is paused or another job has it. */
void live_draw(const json_t *interval, bool by_socket);

/* Leaves an empty screen for the summary. */
void live_clear(void);

#endif
