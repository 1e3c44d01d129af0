#include "client/mbm/grant.h"

#include <errno.h>
#include <openssl/crypto.h>
#include <string.h>

#include "base/text.h"

int grant_dial(struct dialled *control, const struct session *session, struct url *url,
               struct error *err)
{
    struct url via;
    *url = session->config.urls[CONFIG_SMALL];
    TEXT_COPY(url->path, ORDER_PATH);
    return url_parse_host(&via, address_format(&session->address).text, err)
               ?: dial(control, session, http_version_over_tcp(session->http), url, &via, err);
}

int grant_take(const json_t *reply, const struct session *session, struct order *order,
               struct channel *channel, union address *peer, struct error *err)
{
    double port = number_at(reply, "port"), allowed_ns = number_at(reply, "time_limit_ns");
    size_t length = 0;
    OPENSSL_hexstr2buf_ex(channel->secret, PACKET_SECRET_BYTES, &length, text_at(reply, "secret"),
                          '\0');
    if (!(port >= 1 && port <= UINT16_MAX) || length != PACKET_SECRET_BYTES)
        return error_set(err, ERROR_PROTOCOL, "%s answered without a port and a secret",
                         session->config.urls[CONFIG_SMALL].authority);
    if (allowed_ns > 0 && allowed_ns < (double)order->time_limit_ns)
        order->time_limit_ns = (int64_t)allowed_ns;
    *peer = address_with_port(&session->address, (uint16_t)port);
    if (channel_open(channel, peer->any.sa_family, &session->socket, order->model.target.mtu, err))
        return -1;
    if (connect(channel->fd, &peer->any, address_size(peer)) == 0)
        return 0;
    error_set(err, ERROR_CONNECT, "cannot reach %s over UDP: %s", address_format(peer).text,
              strerror(errno));
    channel_close(channel);
    return -1;
}
