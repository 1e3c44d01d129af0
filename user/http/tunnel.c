#include "http/tunnel.h"

#include <arpa/inet.h>
#include <openssl/evp.h>
#include <string.h>

#include "base/text.h"

#define MOST_HEAD_BYTES 16384

enum step {
    STEP_HEAD,
    STEP_METHOD,
    STEP_LOGIN,
    STEP_CONNECTION
};

enum socks {
    SOCKS_VERSION = 5,
    LOGIN_VERSION = 1,
    METHOD_NONE = 0,
    METHOD_PASSWORD = 2,
    COMMAND_CONNECT = 1,
    ADDRESS_V4 = 1,
    ADDRESS_NAME = 3,
    ADDRESS_V6 = 4,
};

static void put(struct tunnel *tunnel, const void *bytes, size_t length)
{
    memcpy(tunnel->question + tunnel->question_length, bytes, length);
    tunnel->question_length += length;
}

#define PUT_BYTES(tunnel, ...) \
    put(tunnel, (uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__}))

static void put_counted(struct tunnel *tunnel, const char *text)
{
    PUT_BYTES(tunnel, (uint8_t)strlen(text));
    put(tunnel, text, strlen(text));
}

static void start_step(struct tunnel *tunnel, enum step step)
{
    tunnel->step = (int)step;
    tunnel->question_length = tunnel->reply_length = 0;
}

/* Before version 9 llhttp takes a status of any length. */
static bool has_status_line(const llhttp_t *parser)
{
    return parser->http_major == 1 && parser->status_code >= 100;
}

static bool is_refusal(const llhttp_t *parser)
{
    return parser->status_code >= 300;
}

/* A refusal's headers are not waited for. */
static int on_status_end(llhttp_t *parser)
{
    return has_status_line(parser) && !is_refusal(parser) ? HPE_OK : HPE_PAUSED;
}

/* What follows is no body, whatever the headers say (RFC 9110 section 9.3.6). */
static int on_head_end(UNUSED llhttp_t *parser)
{
    return HPE_PAUSED;
}

/* No header is used, so none needs to be strictly right. */
static void expect_response(struct tunnel *tunnel)
{
    static const llhttp_settings_t settings = {.on_status_complete = on_status_end,
                                               .on_headers_complete = on_head_end};
    llhttp_init(&tunnel->parser, HTTP_RESPONSE, &settings);
    llhttp_set_lenient_headers(&tunnel->parser, true);
#if LLHTTP_VERSION_MAJOR * 100 + LLHTTP_VERSION_MINOR >= 901
    llhttp_set_lenient_optional_cr_before_lf(&tunnel->parser, true);
#endif
}

static enum tunnel_status ask_by_http(struct tunnel *tunnel)
{
    const struct proxy *proxy = tunnel->proxy;
    char end[URL_AUTHORITY_SIZE], login[2 * PROXY_SECRET_SIZE], coded[3 * PROXY_SECRET_SIZE],
        *text = (char *)tunnel->question;
    snprintf(end, sizeof(end), strchr(tunnel->host, ':') ? "[%s]:%u" : "%s:%u", tunnel->host,
             tunnel->port);
    snprintf(text, sizeof(tunnel->question), "CONNECT %s HTTP/1.1\r\nHost: %s\r\n", end, end);
    if (*proxy->user) {
        int length = snprintf(login, sizeof(login), "%s:%s", proxy->user, proxy->password);
        EVP_EncodeBlock((unsigned char *)coded, (const unsigned char *)login, length);
        text_append(text, sizeof(tunnel->question), "Proxy-Authorization: Basic %s\r\n", coded);
    }
    text_append(text, sizeof(tunnel->question), "User-Agent: nqtrace/" NQTRACE_VERSION "\r\n\r\n");
    tunnel->question_length = strlen(text);
    expect_response(tunnel);
    return TUNNEL_ASKING;
}

enum tunnel_status tunnel_begin(struct tunnel *tunnel)
{
    if (tunnel->proxy->kind == PROXY_CONNECT)
        return ask_by_http(tunnel);
    start_step(tunnel, STEP_METHOD);
    if (*tunnel->proxy->user)
        PUT_BYTES(tunnel, SOCKS_VERSION, 2, METHOD_NONE, METHOD_PASSWORD);
    else
        PUT_BYTES(tunnel, SOCKS_VERSION, 1, METHOD_NONE);
    return TUNNEL_ASKING;
}

static int lacks_credentials(const struct tunnel *tunnel, struct error *err)
{
    return error_set(err, ERROR_CONNECT,
                     *tunnel->proxy->user
                         ? "the proxy did not accept the credentials, or wants another kind"
                         : "the proxy needs credentials: put USER:PASSWORD@ before its host");
}

/* Its reason is not quoted: it is outside text, and may repeat the credentials. */
static enum tunnel_status explain_refusal(const struct tunnel *tunnel, struct error *err)
{
    int status = tunnel->parser.status_code;
    if (status == 407)
        return lacks_credentials(tunnel, err);
    return error_set(err, ERROR_CONNECT, "the proxy answered %d (%s)", status,
                     status == 401   ? "it did not accept the credentials"
                     : status == 403 ? "forbidden: many allow tunnels only to port 443"
                     : status >= 500 ? "it could not find or reach the server"
                                     : "it makes no tunnel");
}

static enum tunnel_status take_head(struct tunnel *tunnel, uint8_t byte, struct error *err)
{
    llhttp_t *parser = &tunnel->parser;
    if (tunnel->reply_length > MOST_HEAD_BYTES)
        return error_set(err, ERROR_PROTOCOL, "the proxy's answer is longer than %d bytes",
                         MOST_HEAD_BYTES);
    /* Content-Length and Transfer-Encoding must be ignored, and llhttp has no switch for that. */
    llhttp_errno_t outcome = llhttp_execute(parser, byte == '-' ? "_" : (const char *)&byte, 1);
    if (outcome == HPE_OK)
        return TUNNEL_LISTENING;
    if (!has_status_line(parser))
        return error_set(err, ERROR_PROTOCOL,
                         "the proxy does not speak HTTP (for SOCKS, use socks5h://)");
    if (is_refusal(parser))
        return explain_refusal(tunnel, err);
    if (outcome != HPE_PAUSED)
        return error_set(err, ERROR_PROTOCOL, "the proxy's answer is not valid HTTP (%s)",
                         llhttp_get_error_reason(parser) ?: llhttp_errno_name(outcome));
    if (parser->status_code >= 200)
        return TUNNEL_OPEN;
    expect_response(tunnel); /* after an interim one, another comes */
    return TUNNEL_LISTENING;
}

static enum tunnel_status ask_for_connection(struct tunnel *tunnel)
{
    struct in6_addr address;
    if (tunnel->asked)
        *tunnel->asked = true;
    start_step(tunnel, STEP_CONNECTION);
    PUT_BYTES(tunnel, SOCKS_VERSION, COMMAND_CONNECT, 0);
    if (inet_pton(AF_INET, tunnel->host, &address) == 1) {
        PUT_BYTES(tunnel, ADDRESS_V4);
        put(tunnel, &address, sizeof(struct in_addr));
    } else if (inet_pton(AF_INET6, tunnel->host, &address) == 1) {
        PUT_BYTES(tunnel, ADDRESS_V6);
        put(tunnel, &address, sizeof(address));
    } else {
        PUT_BYTES(tunnel, ADDRESS_NAME);
        put_counted(tunnel, tunnel->host);
    }
    PUT_BYTES(tunnel, (uint8_t)(tunnel->port >> 8), (uint8_t)tunnel->port);
    return TUNNEL_ASKING;
}

static enum tunnel_status take_method(struct tunnel *tunnel, struct error *err)
{
    if (tunnel->reply[1] == METHOD_NONE)
        return ask_for_connection(tunnel);
    if (tunnel->reply[1] != METHOD_PASSWORD || !*tunnel->proxy->user)
        return lacks_credentials(tunnel, err);
    start_step(tunnel, STEP_LOGIN);
    PUT_BYTES(tunnel, LOGIN_VERSION);
    put_counted(tunnel, tunnel->proxy->user);
    put_counted(tunnel, tunnel->proxy->password);
    return TUNNEL_ASKING;
}

/* It ends with an address and a port, which are of no use here. */
static enum tunnel_status take_connection(const struct tunnel *tunnel, struct error *err)
{
    static const char *const failures[] = {
        "an unknown failure",
        "a general failure",
        "its rules do not allow it",
        "the network is unreachable",
        "the host is unreachable, or not known",
        "connection refused",
        "a time-out",
        "it makes no connections",
        "it takes no such address",
    };
    const uint8_t *reply = tunnel->reply;
    if (reply[1])
        return error_set(err, ERROR_CONNECT, "the proxy could not connect: %s",
                         failures[reply[1] < ARRAY_LEN(failures) ? reply[1] : 0]);
    if (tunnel->reply_length < 5)
        return TUNNEL_LISTENING;
    size_t address_length = reply[3] == ADDRESS_V4     ? sizeof(struct in_addr)
                            : reply[3] == ADDRESS_V6   ? sizeof(struct in6_addr)
                            : reply[3] == ADDRESS_NAME ? 1U + reply[4]
                                                       : 0;
    if (!address_length)
        return error_set(err, ERROR_PROTOCOL, "the proxy's answer has an address of no known type");
    return tunnel->reply_length < 4 + address_length + 2 ? TUNNEL_LISTENING : TUNNEL_OPEN;
}

enum tunnel_status tunnel_take(struct tunnel *tunnel, uint8_t byte, struct error *err)
{
    if (tunnel->reply_length < sizeof(tunnel->reply))
        tunnel->reply[tunnel->reply_length] = byte;
    tunnel->reply_length++;
    if (tunnel->step == STEP_HEAD)
        return take_head(tunnel, byte, err);
    /* Servers differ in the version that they give a login's answer. */
    if (tunnel->step != STEP_LOGIN && tunnel->reply[0] != SOCKS_VERSION)
        return error_set(err, ERROR_PROTOCOL,
                         "the proxy does not speak SOCKS5 (for HTTP, use http://)");
    if (tunnel->reply_length < 2)
        return TUNNEL_LISTENING;
    if (tunnel->step == STEP_METHOD)
        return take_method(tunnel, err);
    if (tunnel->step == STEP_LOGIN)
        return byte ? lacks_credentials(tunnel, err) : ask_for_connection(tunnel);
    return take_connection(tunnel, err);
}
