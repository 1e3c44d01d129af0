/* What the server's threads share. It does not change while they run. */
#ifndef NQ_SERVER_SITE_H
#define NQ_SERVER_SITE_H

#include "core/url.h"
#include "server/server.h"

struct site {
    const struct server_options *options;
    struct url public_name, test_endpoint; /* an empty host when not given */
};

/* Checks the options that name things. */
int site_init(struct site *site, const struct server_options *options, struct error *err);

void site_log(const struct site *site, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
