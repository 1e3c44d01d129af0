/* What the server's threads share. Only the counters change while they run. */
#ifndef NQ_SERVER_SITE_H
#define NQ_SERVER_SITE_H

#include "base/url.h"
#include "server/allowance.h"
#include "server/loads.h"
#include "server/metrics.h"
#include "server/options.h"
#include "trace/serving.h"

#define SITE_DIGEST_BYTES 32

struct site {
    const struct server_options *options;
    struct url public_name, test_endpoint; /* an empty host when not given */
    bool public_tls;                       /* the config's URLs are https */
    bool public_scheme; /* --public-name has one, so without a port it means the scheme's own */
    unsigned char token_digest[SITE_DIGEST_BYTES];
    int64_t clock_offset_us;
    struct metrics metrics;
    struct service mbm;
    struct serving *tracer; /* or NULL */
    struct allowance allowance;
    struct loads loads;
};

/* Checks the options that name things, and reads the token. */
int site_init(struct site *site, const struct server_options *options, struct error *err);

/* Whether an Authorization header holds the bearer token. */
bool site_accepts(const struct site *site, const char *authorization);

/* On the main thread only. */
void site_log(const struct site *site, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
