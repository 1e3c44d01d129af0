/* Both ends of an HTTP/2 connection in one loop, over loopback. */
#include <unistd.h>

#include "base/url.h"
#include "http/create.h"
#include "net/clock.h"
#include "net/tls/tls.h"
#include "unit.h"

#define UPLOADS 3
#define TURNS 30

static struct ends {
    struct loop *loop;
    struct http_conn *client, *server;
    struct http_stream sent[UPLOADS], received[UPLOADS];
    size_t requests, turn_count;
    int64_t turns[TURNS];
    bool ready, enough, server_closed;
    struct error server_error;
} ends;

static void on_data(struct http_stream *stream, UNUSED const uint8_t *data, UNUSED size_t length)
{
    if (!ends.enough && (!ends.turn_count || ends.turns[ends.turn_count - 1] != stream->id))
        ends.turns[ends.turn_count++] = stream->id;
    ends.enough = ends.turn_count == TURNS;
}

static void on_stream_close(UNUSED struct http_stream *stream, UNUSED enum http_ending ending)
{
}

static const struct http_stream_ops stream_ops = {.on_data = on_data, .on_close = on_stream_close};

static struct http_stream *on_request(UNUSED struct http_conn *conn)
{
    ends.received[ends.requests].ops = &stream_ops;
    return &ends.received[ends.requests++];
}

static void on_settings(UNUSED struct http_conn *conn)
{
    ends.ready = true;
}

static void on_close(struct http_conn *conn, const struct error *err)
{
    if (conn == ends.client) {
        ends.client = NULL;
        return;
    }
    ends.server_closed = true;
    if (err)
        ends.server_error = *err;
}

static bool wait_for(const bool *done)
{
    return loop_run_until(ends.loop, done, clock_now_ns() + 10 * NS_PER_S);
}

static void connect_ends(void)
{
    static const struct http_conn_ops client_ops = {.on_settings = on_settings,
                                                    .on_close = on_close};
    static const struct http_conn_ops server_ops = {.on_request = on_request, .on_close = on_close};
    struct error err;
    union address address;
    ends = (struct ends){.loop = loop_create(LOOP_COARSE, &err)};
    SSL_CTX *client_tls = tls_client_context(false, NULL, &err);
    SSL_CTX *server_tls = tls_server_context(NULL, NULL, NULL, &err);
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    assert_int_equal(address_parse(&address, "127.0.0.1", &err), 0);
    assert_int_equal(bind(listener, &address.any, address_size(&address)), 0);
    assert_int_equal(listen(listener, 1), 0);
    assert_int_equal(getsockname(listener, &address.any, &(socklen_t){sizeof(address)}), 0);

    ends.client =
        http_create(&(struct http_setup){.loop = ends.loop, .ops = &client_ops},
                    socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0),
                    tls_client_session(client_tls, &(struct url){.host = "nq.test"}), &err);
    http_connect(ends.client, &address);
    ends.server = http_create(
        &(struct http_setup){.loop = ends.loop, .ops = &server_ops, .max_streams = UPLOADS},
        accept4(listener, NULL, NULL, SOCK_NONBLOCK), SSL_new(server_tls), &err);
    http_accept(ends.server);
    close(listener);
    SSL_CTX_free(client_tls);
    SSL_CTX_free(server_tls);
    assert_true(wait_for(&ends.ready));
}

static void close_ends(void)
{
    if (ends.client)
        http_close(ends.client);
    assert_true(wait_for(&ends.server_closed));
    loop_destroy(ends.loop);
}

TEST(uploads_take_turns_and_end_cleanly)
{
    const struct http_field headers[] = {
        http_field(":method", "POST"), http_field(":scheme", "https"),
        http_field(":authority", "nq.test"), http_field(":path", "/")};
    connect_ends();
    for (size_t i = 0; i < UPLOADS; i++) {
        ends.sent[i] = (struct http_stream){.ops = &stream_ops, .body_left = UINT32_MAX};
        assert_true(http_request(ends.client, &ends.sent[i], headers, ARRAY_LEN(headers)));
    }

    assert_true(wait_for(&ends.enough));

    for (size_t i = 0; i < TURNS; i++)
        assert_int_equal(ends.turns[i], ends.sent[i % UPLOADS].id);
    close_ends();
    assert_string_equal(ends.server_error.message, "");
}

static void update_keys(int count)
{
    connect_ends();
    while (count--) {
        assert_int_equal(SSL_key_update(ends.client->wire.ssl, SSL_KEY_UPDATE_NOT_REQUESTED), 1);
        assert_int_equal(SSL_do_handshake(ends.client->wire.ssl), 1);
    }
    wire_transmit(&ends.client->wire);
    close_ends();
}

TEST(a_few_key_updates_are_taken_and_a_flood_is_not)
{
    update_keys(3);
    assert_string_equal(ends.server_error.message, "");
    update_keys(500);
    assert_contains(ends.server_error.message, "far more work than traffic");
}

RUN_TESTS(cmocka_unit_test(uploads_take_turns_and_end_cleanly),
          cmocka_unit_test(a_few_key_updates_are_taken_and_a_flood_is_not))
