/* The body of `run`, which `demo` shares. */
#ifndef NQ_CLI_RUN_H
#define NQ_CLI_RUN_H

#include "cli/command.h"
#include "cli/options/client.h"
#include "cli/output.h"

struct run_request {
    struct client_options client;
    struct operands targets; /* with more than one, the client's own is set to each in turn */
    struct demo_names demo;
    struct output output;
    bool events;
    double min_rpm;
    int repeat; /* 0 unless asked for */
};

extern const struct option_spec run_output_specs[];

#define RUN_OUTPUT_GROUPS(offset)                                               \
    {"Output", verbose_specs, (offset) + offsetof(struct run_request, output)}, \
        {NULL, output_specs, (offset) + offsetof(struct run_request, output)},  \
        {NULL, format_specs, (offset) + offsetof(struct run_request, output)},  \
    {                                                                           \
        NULL, run_output_specs, offset                                          \
    }

/* Finds mistakes in the request, before anything is set up. */
int run_check(const struct run_request *request, struct error *err);

/* Runs the test and delivers its result. Returns the exit status. */
int run_execute(const struct run_request *request);

/* One test of several, with `prefix` on its progress line. Returns its document. */
json_t *run_in_series(const struct client_options *options, struct demo_names demo,
                      struct loop *loop, const char *prefix, struct error *outcome);

/* Adds the traffic of a series' last test to `*spent_bytes`. False if no other may follow it. */
bool run_leaves_traffic(const json_t *result, uint64_t max_bytes, uint64_t *spent_bytes);

#endif
