#include "server/site.h"

#include <ctype.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/encoding.h"
#include "base/text.h"
#include "net/file.h"
#include "rpm/peer_clock.h"

#define MAX_TOKEN_FILE_BYTES 4096
#define BLANKS " \t\r\n"

static int read_token(struct site *site, const char *path, struct error *err)
{
    size_t size, decoded;
    char *bytes = file_read(path, MAX_TOKEN_FILE_BYTES, &size, err);
    if (!bytes)
        return -1;
    char *text = encoding_decode(bytes, size, &decoded, err);
    const char *token = text ? text + strspn(text, BLANKS) : "";
    size_t length = 0;
    while (isgraph((unsigned char)token[length]))
        length++;
    bool valid = length && token + length + strspn(token + length, BLANKS) == text + decoded;
    SHA256((const unsigned char *)token, length, site->token_digest);
    free(text);
    free(bytes);
    return valid ? 0
                 : error_set(err, ERROR_FILE,
                             "%.200s must hold one token: printable ASCII, with no spaces", path);
}

/* Digests are compared, so that the time taken tells nothing of the token or its length. */
bool site_accepts(const struct site *site, const char *authorization)
{
    static const char scheme[] = "Bearer ";
    unsigned char digest[SITE_DIGEST_BYTES];
    if (strncasecmp(authorization, scheme, strlen(scheme)) != 0)
        return false;
    const char *token = authorization + strlen(scheme);
    token += strspn(token, " ");
    SHA256((const unsigned char *)token, strlen(token), digest);
    return CRYPTO_memcmp(digest, site->token_digest, sizeof(digest)) == 0;
}

static bool skip_prefix(const char **text, const char *prefix)
{
    bool found = strncasecmp(*text, prefix, strlen(prefix)) == 0;
    *text += found ? strlen(prefix) : 0;
    return found;
}

/* Behind a proxy that ends TLS, the scheme that clients use is not the one that we speak. */
static int parse_public_name(struct site *site, const char *text, struct error *err)
{
    const char *rest = text;
    char host[URL_MAX_LENGTH];
    bool tls = skip_prefix(&rest, "https://");
    site->public_scheme = tls || skip_prefix(&rest, "http://");
    if (site->public_scheme)
        site->public_tls = tls;
    else if (strstr(text, "://"))
        return error_set(err, ERROR_USAGE, "\"%.100s\" has a scheme other than https or http",
                         text);
    size_t length = strcspn(rest, "/?#");
    if (rest[length] && strcmp(rest + length, "/") != 0)
        return error_set(err, ERROR_USAGE, "\"%.100s\" has a path, but the routes are fixed", text);
    text_copy(host, MIN(length + 1, sizeof(host)), rest);
    return url_parse_host(&site->public_name, host, err);
}

int site_init(struct site *site, const struct server_options *options, struct error *err)
{
    *site = (struct site){.options = options,
                          .public_tls = !options->no_tls,
                          .mbm.limits = options->mbm_limits,
                          .loads.lock = PTHREAD_MUTEX_INITIALIZER};
    /* It hides the uptime, and tells the servers behind one address apart. */
    arc4random_buf(&site->clock_offset_us, sizeof(site->clock_offset_us));
    site->clock_offset_us &= PEER_CLOCK_OFFSET_MASK;
    if (!options->cert_path != !options->key_path)
        return error_set(err, ERROR_USAGE, "--cert and --key go together");
    if (options->cert_path && options->no_tls)
        return error_set(err, ERROR_USAGE, "--no-tls has no use for --cert");
    if (options->allow_tuning && options->trace == TRACE_OFF)
        return error_set(err, ERROR_USAGE,
                         "--allow-tuning needs tracing, by which a client sees what it tuned: "
                         "leave out --trace off");
    if (options->allow_tuning)
        allowance_open(&site->allowance, options->tuning_bytes);
    if (options->public_name && parse_public_name(site, options->public_name, err))
        return error_wrap(err, "--public-name");
    if (options->test_endpoint && url_parse_host(&site->test_endpoint, options->test_endpoint, err))
        return error_wrap(err, "--test-endpoint");
    if (site->test_endpoint.port)
        return error_set(err, ERROR_USAGE,
                         "--test-endpoint takes no port: clients use that of the URLs");
    return options->token_path ? read_token(site, options->token_path, err) : 0;
}

void site_log(const struct site *site, const char *format, ...)
{
    char line[1024];
    if (!site->options->log)
        return;
    va_list args;
    va_start(args, format);
    vsnprintf(line, sizeof(line), format, args);
    va_end(args);
    text_make_printable(line);
    site->options->log(site->options->context, line);
}
