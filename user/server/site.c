#include "server/site.h"

#include <stdarg.h>
#include <stdio.h>

#include "core/text.h"

int site_init(struct site *site, const struct server_options *options, struct error *err)
{
    *site = (struct site){.options = options};
    if (!options->cert_path != !options->key_path)
        return error_set(err, ERROR_USAGE, "--cert and --key go together");
    if (options->cert_path && options->no_tls)
        return error_set(err, ERROR_USAGE, "--no-tls has no use for --cert");
    if (options->public_name && url_parse_host(&site->public_name, options->public_name, err))
        return error_wrap(err, "--public-name");
    if (options->test_endpoint && url_parse_host(&site->test_endpoint, options->test_endpoint, err))
        return error_wrap(err, "--test-endpoint");
    if (site->test_endpoint.port)
        return error_set(err, ERROR_USAGE,
                         "--test-endpoint takes no port: clients use that of the URLs");
    return 0;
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
