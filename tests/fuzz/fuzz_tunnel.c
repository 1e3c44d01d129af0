/* A proxy's URL, on the first line; and then its replies. */
#include "fuzz.h"

#include "http/tunnel.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const uint8_t *end = memchr(data, '\n', size);
    size_t at = end ? (size_t)(end - data) : size;
    char *url = string_of(data, at);
    struct proxy proxy;
    struct error err;
    int failed = proxy_parse(&proxy, url, &err);
    free(url);
    if (failed)
        return 0;
    struct tunnel tunnel = {.proxy = &proxy, .port = 443};
    TEXT_COPY(tunnel.host, proxy.place.host);
    require(!strchr(proxy_format(&proxy).text, '@'));
    enum tunnel_status status = tunnel_begin(&tunnel);
    for (at++; at < size && status != TUNNEL_OPEN && status != TUNNEL_FAILED; at++) {
        require(tunnel.question_length < sizeof(tunnel.question) - 1);
        status = tunnel_take(&tunnel, data[at], &err);
    }
    if (status == TUNNEL_FAILED)
        require_printable(err.message);
    return 0;
}
