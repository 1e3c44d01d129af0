/* The option tables of the commands that run a test. Each fills a struct client_options. */
#ifndef NQ_CLI_OPTIONS_CLIENT_H
#define NQ_CLI_OPTIONS_CLIENT_H

#include "cli/options/option.h"
#include "client/options.h"

extern const struct option_spec test_specs[], parameter_specs[], trace_specs[], connect_specs[],
    where_specs[];

#define CLIENT_OPTION_GROUPS(offset)                                   \
    {"Test", test_specs, offset}, {"Tracing", trace_specs, offset},    \
    {                                                                  \
        "Parameters of the draft's algorithm", parameter_specs, offset \
    }

#define WHERE_OPTION_GROUP(offset)                  \
    {                                               \
        "Where in the network", where_specs, offset \
    }

#define CONNECT_OPTION_GROUP(offset)        \
    {                                       \
        "Connection", connect_specs, offset \
    }

/* Finds options that contradict one another. */
int client_options_check(const struct client_options *options, struct error *err);

#endif
