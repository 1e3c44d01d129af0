/* A trend's row: what it keeps of one phase of one test. */
#ifndef NQ_REPORT_TREND_ROWS_H
#define NQ_REPORT_TREND_ROWS_H

#include "base/value.h"
#include "base/vec.h"
#include "rpm/probe.h"

#define HOURS_A_DAY 24
/* The key of rows_finished_ratio in a sum. Its dips are the hours at which tests fail. */
#define ROWS_FINISHED "finished_ratio"

/* The keys of a row's figures. NULL-terminated. */
extern const char *const row_figures[];

/* The keys of one direction's loss, in a row and in a sum. */
struct loss_keys {
    const char *ratio, *kind, *idle_ratio;
};

extern const struct loss_keys row_loss_keys[DIRECTIONS];

/* Some rows, which belong to someone else. */
struct rows {
    const json_t **items;
    size_t len, cap;
};

/* Takes over an object, and lists its keys. NULL without memory. */
json_t *row_names(json_t *set);

/* A test that did not finish, or is `left_out`, gets a row with no figures. NULL without memory. */
json_t *row_make(const char *file, const json_t *result, const char *direction);

/* Of the rows that have that figure. NaN if none has. */
double rows_percentile(const struct rows *rows, const char *key, double percent);

/* Of the tests that are not left out. NaN if all are. */
double rows_finished_ratio(const struct rows *rows);

/* Counts, medians and causes. NULL without memory. */
json_t *rows_sum_up(const struct rows *rows);

/* The run of rows from `from` on whose times read alike in a format of strftime. It is a view. */
struct rows rows_alike(const struct rows *rows, size_t from, const char *time_format);

/* Whether `hour` is within an object's `from_hour` and `to_hour`. False for NULL. */
bool hours_hold(const json_t *hours, uint32_t hour);

#endif
