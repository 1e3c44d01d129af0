#include "net/wire.h"

#include <errno.h>
#include <linux/sock_diag.h>
#include <openssl/err.h>
#include <string.h>

#include "net/clock.h"
#include "net/socket.h"
#include "net/stamps.h"
#include "net/tls/tls.h"

#define MAX_BACKLOG (1024 * 1024)

static ssize_t send_once(struct wire *wire, const uint8_t *data, size_t length, bool marked)
{
    unsigned stamps = marked && wire->stamped ? STAMP_QUEUED | STAMP_TRANSMITTED | STAMP_ACKED : 0;
    /* Without MSG_EOR later bytes would join the same sk_buff and take over its timestamp. */
    return stamps_send(wire->fd, data, length, marked ? MSG_EOR : 0, stamps);
}

/*
 * The limit on unsent data only tells us when to write. If the kernel refused bytes that are
 * already made, they would queue here, where nothing sees them: so it is lifted for them.
 */
static size_t hand_over(struct wire *wire, const uint8_t *data, size_t length)
{
    size_t done = 0;
    bool lifted = false;
    while (done < length && !wire->failure) {
        bool marked = wire->mark > wire->handed;
        size_t wanted = marked ? MIN(length - done, wire->mark - wire->handed) : length - done;
        ssize_t sent = send_once(wire, data + done, wanted, marked);
        if (sent < 0 && errno != EAGAIN && errno != EINTR)
            wire->failure = errno;
        done += (size_t)MAX(sent, 0);
        wire->handed += (size_t)MAX(sent, 0);
        if (sent == (ssize_t)wanted)
            continue;
        if (lifted || !wire->lowat || wire->lowat == LOWAT_NO_LIMIT)
            break;
        socket_set(wire->fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, LOWAT_NO_LIMIT);
        lifted = true;
    }
    if (lifted)
        socket_set(wire->fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, wire->lowat);
    return done;
}

void wire_transmit(struct wire *wire)
{
    size_t fresh = wire->scratch->out_length, old = wire->produced - wire->handed - fresh;
    const uint8_t *data = wire->scratch->out;
    wire->scratch->out_length = 0;
    if (wire->failure)
        return;
    if (wire->backlog) {
        size_t done = hand_over(wire, wire->backlog, old);
        old -= done;
        memmove(wire->backlog, wire->backlog + done, old);
    }
    if (!old) {
        size_t done = hand_over(wire, data, fresh);
        data += done;
        fresh -= done;
    }
    if (old + fresh == 0) {
        free(wire->backlog);
        wire->backlog = NULL;
    } else if (fresh) {
        uint8_t *larger = old + fresh <= MAX_BACKLOG ? realloc(wire->backlog, old + fresh) : NULL;
        if (!larger) {
            wire->failure = ENOBUFS;
            return;
        }
        wire->backlog = larger;
        memcpy(larger + old, data, fresh);
    }
}

void wire_transmit_marked(struct wire *wire)
{
    wire->mark = wire->produced;
    wire_transmit(wire);
}

static void gather(struct wire *wire, const void *data, size_t length)
{
    struct scratch *scratch = wire->scratch;
    if (length > sizeof(scratch->out) - scratch->out_length)
        wire_transmit(wire);
    memcpy(scratch->out + scratch->out_length, data, length);
    scratch->out_length += length;
    wire->produced += length;
}

static int bio_write(BIO *bio, const char *data, int length)
{
    length = MIN(length, LOOP_OUT_BYTES);
    gather(BIO_get_data(bio), data, (size_t)length);
    return length;
}

/* Without read-ahead OpenSSL asks for exactly one record, so `consumed` is where that ends. */
static int bio_read(BIO *bio, char *data, int wanted)
{
    struct wire *wire = BIO_get_data(bio);
    size_t length = MIN((size_t)wanted, wire_unread_length(wire));
    BIO_clear_retry_flags(bio);
    if (length == 0) {
        BIO_set_retry_read(bio);
        return -1;
    }
    memcpy(data, wire_unread(wire), length);
    wire->consumed += length;
    return (int)length;
}

static long bio_control(UNUSED BIO *bio, int command, UNUSED long number, UNUSED void *pointer)
{
    return command == BIO_CTRL_FLUSH;
}

static BIO_METHOD *bio_method;

static void make_bio_method(void)
{
    bio_method = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "wire");
    if (!bio_method)
        return;
    BIO_meth_set_write(bio_method, bio_write);
    BIO_meth_set_read(bio_method, bio_read);
    BIO_meth_set_ctrl(bio_method, bio_control);
}

bool wire_init(struct wire *wire, struct scratch *scratch, int fd, SSL *ssl)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    *wire = (struct wire){.fd = fd, .ssl = ssl, .scratch = scratch};
    socket_set(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    if (!ssl)
        return true;
    pthread_once(&once, make_bio_method);
    BIO *bio = bio_method ? BIO_new(bio_method) : NULL;
    if (!bio)
        return false;
    BIO_set_data(bio, wire);
    SSL_set_bio(ssl, bio, bio);
    return true;
}

int wire_release(struct wire *wire)
{
    SSL_free(wire->ssl);
    free(wire->backlog);
    return wire->fd;
}

void wire_finish(struct wire *wire)
{
    if (wire->ssl && SSL_shutdown(wire->ssl) < 0)
        ERR_clear_error();
    wire_transmit(wire);
}

uint64_t wire_unsent(const struct wire *wire)
{
    return wire->produced - wire->handed + socket_info(wire->fd).tcpi_notsent_bytes;
}

static uint32_t memory_figure(const struct wire *wire, int which)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};
    getsockopt(wire->fd, SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){sizeof(memory)});
    return memory[which];
}

uint32_t wire_receive_memory(const struct wire *wire)
{
    return memory_figure(wire, SK_MEMINFO_RMEM_ALLOC);
}

uint32_t wire_discarded(const struct wire *wire)
{
    return memory_figure(wire, SK_MEMINFO_DROPS);
}

void wire_set_lowat(struct wire *wire, uint32_t bytes)
{
    /* A change of under an eighth is not worth a system call. */
    if (llabs((long long)bytes - wire->lowat) <= wire->lowat / 8)
        return;
    wire->lowat = (int)bytes;
    socket_set(wire->fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, wire->lowat);
}

/* A client is spared the system call: its handshakes are being timed. */
static int64_t server_cpu_ns(const struct wire *wire)
{
    return SSL_is_server(wire->ssl) ? clock_read_ns(CLOCK_THREAD_CPUTIME_ID) : 0;
}

int wire_handshake(struct wire *wire, struct error *err)
{
    int64_t cpu_ns = server_cpu_ns(wire);
    int result = SSL_do_handshake(wire->ssl), status = result == 1;
    wire->handshake_cpu_ns += server_cpu_ns(wire) - cpu_ns;
    if (!status && SSL_get_error(wire->ssl, result) != SSL_ERROR_WANT_READ)
        status = tls_explain(wire->ssl, err);
    wire_transmit(wire);
    if (status == 1)
        SSL_set_msg_callback(wire->ssl, NULL);
    return status;
}

void wire_put(struct wire *wire, const uint8_t *data, size_t length)
{
    if (!wire->ssl) {
        gather(wire, data, length);
    } else if (SSL_write(wire->ssl, data, (int)length) <= 0) {
        ERR_clear_error();
        wire->failure = EPROTO;
    }
}

void wire_seal(struct wire *wire)
{
    struct scratch *scratch = wire->scratch;
    if (scratch->staged_length)
        wire_put(wire, scratch->staged, scratch->staged_length);
    scratch->staged_length = 0;
}

void wire_stage(struct wire *wire, const void *data, size_t length)
{
    struct scratch *scratch = wire->scratch;
    for (size_t at = 0, piece; at < length; at += piece) {
        if (scratch->staged_length == sizeof(scratch->staged))
            wire_seal(wire);
        piece = MIN(length - at, sizeof(scratch->staged) - scratch->staged_length);
        memcpy(scratch->staged + scratch->staged_length, (const uint8_t *)data + at, piece);
        scratch->staged_length += piece;
    }
}

void wire_send_bare(struct wire *wire, const void *data, size_t length)
{
    gather(wire, data, length);
    wire_transmit(wire);
}

size_t wire_overhead(const struct wire *wire)
{
    /* The header and the tag, and TLS 1.3's content type or 1.2's explicit nonce. */
    return !wire->ssl ? 0 : 5 + 16 + (SSL_version(wire->ssl) >= TLS1_3_VERSION ? 1 : 8);
}

enum wire_status wire_receive(struct wire *wire, struct error *err)
{
    union stamps_control control;
    struct iovec part = {wire->scratch->in, sizeof(wire->scratch->in)};
    struct msghdr message = {.msg_iov = &part,
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = wire->stamped ? sizeof(control) : 0};
    ssize_t length = recvmsg(wire->fd, &message, 0);
    if (length < 0 && (errno == EAGAIN || errno == EINTR))
        return WIRE_EMPTY;
    if (length < 0)
        return error_set(err, errno == ETIMEDOUT ? ERROR_TIMEOUT : ERROR_CONNECT, "%s",
                         strerror(errno));
    if (length == 0)
        return WIRE_END;
    wire->consumed = wire->last_read.to;
    wire->last_read = (struct wire_read){
        .from = wire->consumed,
        .to = wire->consumed + (uint64_t)length,
        .at_ns = clock_now_ns(),
        .stamp_ns = stamps_of(&message),
    };
    return WIRE_DATA;
}

enum wire_status wire_next(struct wire *wire, const uint8_t **data, size_t *length,
                           struct error *err)
{
    if (wire->consumed == wire->last_read.to)
        return WIRE_EMPTY;
    if (!wire->ssl) {
        *data = wire_unread(wire);
        *length = wire_unread_length(wire);
        wire->consumed = wire->last_read.to;
        return WIRE_DATA;
    }
    enum wire_status status = WIRE_DATA;
    *data = wire->scratch->plain;
    if (!SSL_read_ex(wire->ssl, wire->scratch->plain, sizeof(wire->scratch->plain), length)) {
        int cause = SSL_get_error(wire->ssl, 0);
        *length = 0;
        if (cause != SSL_ERROR_WANT_READ)
            status = cause == SSL_ERROR_ZERO_RETURN ? WIRE_END : tls_explain(wire->ssl, err);
        else if (wire->consumed == wire->last_read.to)
            status = WIRE_EMPTY;
    }
    if (wire->scratch->out_length) /* an alert, or a key update */
        wire_transmit(wire);
    return status;
}
