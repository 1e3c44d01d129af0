/* A proxy's response to CONNECT: where it ends, and what a refusal is called. */
#include "http/tunnel.h"
#include "unit.h"

#define SERVERS_BYTES "\r\n\026\003\003"

/* Leaves in `*reply` what the tunnel did not take. */
static enum tunnel_status hear(const char **reply, struct error *err)
{
    struct proxy proxy = {.kind = PROXY_CONNECT};
    struct tunnel tunnel = {.proxy = &proxy, .host = "server.test", .port = 443};
    assert_int_equal(tunnel_begin(&tunnel), TUNNEL_ASKING);
    enum tunnel_status status = TUNNEL_LISTENING;
    for (; status == TUNNEL_LISTENING && **reply; ++*reply)
        status = tunnel_take(&tunnel, **reply, err);
    return status;
}

static void check_failure(const char *reply, const char *words)
{
    struct error err = {0};
    assert_int_equal(hear(&reply, &err), TUNNEL_FAILED);
    assert_contains(err.message, words);
}

TEST(all_that_follows_the_head_is_the_servers)
{
    static const char *const heads[] = {
        "HTTP/1.1 200 Connection established\r\n\r\n",
        "HTTP/1.0 200 OK\r\nProxy-agent: a/1\r\nConnection: close\r\n\r\n",
        "HTTP/1.1 200\r\n\r\n",
        "HTTP/1.1 204 \r\n\r\n",
        "HTTP/1.0 200 OK\n\n",
        "HTTP/1.0 200 OK\nVia: a\n\n",
        "HTTP/1.0 200 OK\r\nVia: a\r\n\n",
        "HTTP/1.1 200 OK\r\nVia: caf\xe9\001\r\n b\r\nEmpty:\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 0\r\nContent-Length: 0\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length:\r\n\r\n",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 0\r\nTransfer-Encoding: chunked\r\n\r\n",
        "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Hints\r\nA: b\r\n\r\nHTTP/1.1 200 OK\r\n\r\n",
    };
    for (size_t i = 0; i < ARRAY_LEN(heads); i++) {
        struct error err = {0};
        char bytes[200];
        const char *rest = bytes;
        snprintf(bytes, sizeof(bytes), "%s" SERVERS_BYTES, heads[i]);
        if (hear(&rest, &err) != TUNNEL_OPEN || strcmp(rest, SERVERS_BYTES) != 0)
            fail_msg("head %zu: %s", i, err.message);
    }
}

TEST(a_refusal_is_named_from_its_status_line_alone)
{
    check_failure("HTTP/1.1 407 Who?\r\n", "needs credentials");
    check_failure("HTTP/1.1 403\r\n", "answered 403 (forbidden");
    check_failure("HTTP/1.1 403 \033[2J\r\n", "answered 403 (forbidden");
    check_failure("HTTP/1.0 502 Bad Gateway\n", "answered 502 (it could not find");
    check_failure("HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 302 Found\r\n", "answered 302");
}

TEST(another_protocol_is_not_taken_for_a_refusal)
{
    check_failure("\005\377", "does not speak HTTP");
    check_failure("SSH-2.0-a\r\n", "does not speak HTTP");
    check_failure("HTTP/2.0 200 OK\r\n\r\n", "does not speak HTTP");
    check_failure("HTTP/1.1 OK\r\n\r\n", "does not speak HTTP");
    check_failure("HTTP/1.1 20 OK\r\n\r\n", "does not speak HTTP");
}

TEST(a_broken_header_is_named)
{
    check_failure("HTTP/1.1 200 OK\r\n\001: a\r\n\r\n", "is not valid HTTP");
}

TEST(interim_responses_count_towards_the_limit)
{
    static char reply[20000];
    for (char *end = reply; end < reply + 17000;)
        end = stpcpy(end, "HTTP/1.1 100 Continue\r\n\r\n");
    check_failure(reply, "longer than 16384 bytes");
}

RUN_TESTS(cmocka_unit_test(all_that_follows_the_head_is_the_servers),
          cmocka_unit_test(a_refusal_is_named_from_its_status_line_alone),
          cmocka_unit_test(another_protocol_is_not_taken_for_a_refusal),
          cmocka_unit_test(a_broken_header_is_named),
          cmocka_unit_test(interim_responses_count_towards_the_limit))
