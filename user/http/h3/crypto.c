#include "http/h3/crypto.h"

#include <ngtcp2/ngtcp2_crypto_gnutls.h>
#include <openssl/pem.h>
#include <string.h>

#include "net/tls/tls.h"

#define MOST_HELLO_BYTES 16384
#define PRIORITIES(ciphers)                                                           \
    "NORMAL:-VERS-ALL:+VERS-TLS1.3:-CIPHER-ALL:" ciphers ":-GROUP-ALL:+GROUP-X25519:" \
    "+GROUP-SECP256R1:+GROUP-SECP384R1:+GROUP-SECP521R1:%DISABLE_TLS13_COMPAT_MODE"

static const gnutls_datum_t alpn = {(unsigned char *)"h3", 2};

/* They last as long as the process. */
static struct {
    gnutls_priority_t priorities;
    gnutls_certificate_credentials_t anonymous; /* a client's */
    int context_slot;                           /* of a server's, in its SSL_CTX */
} shared;

static void free_credentials(UNUSED void *context, void *credentials, UNUSED CRYPTO_EX_DATA *all,
                             UNUSED int slot, UNUSED long number, UNUSED void *pointer)
{
    if (credentials)
        gnutls_certificate_free_credentials(credentials);
}

static void make_shared(void)
{
    gnutls_priority_init(&shared.priorities,
                         tls_has_aes_instructions()
                             ? PRIORITIES("+AES-128-GCM:+AES-256-GCM:+CHACHA20-POLY1305")
                             : PRIORITIES("+CHACHA20-POLY1305:+AES-128-GCM:+AES-256-GCM"),
                         NULL);
    gnutls_certificate_allocate_credentials(&shared.anonymous);
    shared.context_slot = SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, free_credentials);
}

static bool have_shared(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_shared);
    return shared.priorities && shared.anonymous && shared.context_slot >= 0;
}

static gnutls_datum_t text_of(BIO *bio)
{
    char *text = NULL;
    long length = BIO_get_mem_data(bio, &text);
    return (gnutls_datum_t){(unsigned char *)text, (unsigned)length};
}

int crypto_share_certificate(SSL_CTX *context, struct error *err)
{
    gnutls_certificate_credentials_t credentials = NULL;
    STACK_OF(X509) *chain = NULL;
    BIO *certificates = BIO_new(BIO_s_mem()), *key = BIO_new(BIO_s_secmem());
    SSL_CTX_get0_chain_certs(context, &chain);
    bool written =
        have_shared() && certificates && key &&
        PEM_write_bio_X509(certificates, SSL_CTX_get0_certificate(context)) &&
        PEM_write_bio_PrivateKey(key, SSL_CTX_get0_privatekey(context), NULL, NULL, 0, NULL, NULL);
    for (int i = 0; written && i < sk_X509_num(chain); i++)
        written = PEM_write_bio_X509(certificates, sk_X509_value(chain, i));
    int status =
        written ? gnutls_certificate_allocate_credentials(&credentials) : GNUTLS_E_MEMORY_ERROR;
    if (status == 0) {
        gnutls_datum_t texts[] = {text_of(certificates), text_of(key)};
        status = gnutls_certificate_set_x509_key_mem(credentials, &texts[0], &texts[1],
                                                     GNUTLS_X509_FMT_PEM);
    }
    BIO_free(certificates);
    BIO_free(key);
    if (status >= 0 && SSL_CTX_set_ex_data(context, shared.context_slot, credentials))
        return 0;
    free_credentials(NULL, credentials, NULL, 0, 0, NULL);
    return error_set(err, ERROR_TLS, "cannot use the certificate for HTTP/3: %s",
                     gnutls_strerror(status));
}

static struct http_conn *conn_of(gnutls_session_t session)
{
    return ((ngtcp2_crypto_conn_ref *)gnutls_session_get_ptr(session))->user_data;
}

static int verify(gnutls_session_t session)
{
    unsigned count = 0;
    const gnutls_datum_t *given = gnutls_certificate_get_peers(session, &count);
    STACK_OF(X509) *chain = sk_X509_new_null();
    for (unsigned i = 0; chain && i < count; i++) {
        const unsigned char *at = given[i].data;
        X509 *certificate = d2i_X509(NULL, &at, given[i].size);
        if (certificate && sk_X509_push(chain, certificate))
            continue;
        X509_free(certificate);
        break;
    }
    bool trusted = tls_verify_chain(conn_of(session)->wire.ssl, chain);
    sk_X509_pop_free(chain, X509_free);
    return trusted ? 0 : GNUTLS_E_CERTIFICATE_ERROR;
}

static int on_hello_retry(gnutls_session_t session, UNUSED unsigned type, UNUSED unsigned when,
                          UNUSED unsigned incoming, UNUSED const gnutls_datum_t *message)
{
    quic_of(conn_of(session))->said_hello_twice = true;
    return 0;
}

/* GnuTLS would heed SSLKEYLOGFILE in a server too. */
static int keep_secret(UNUSED gnutls_session_t session, UNUSED const char *label,
                       UNUSED const gnutls_datum_t *secret)
{
    return 0;
}

static ngtcp2_conn *transport_of(ngtcp2_crypto_conn_ref *reference)
{
    return quic_of(reference->user_data)->transport;
}

static bool start_server(gnutls_session_t session, const SSL *ssl)
{
    gnutls_handshake_set_max_packet_length(session, MOST_HELLO_BYTES);
    gnutls_session_set_keylog_function(session, keep_secret);
    return ngtcp2_crypto_gnutls_configure_server_session(session) == 0 &&
           gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE,
                                  SSL_CTX_get_ex_data(SSL_get_SSL_CTX(ssl), shared.context_slot)) ==
               0;
}

static bool start_client(gnutls_session_t session, const SSL *ssl)
{
    const char *name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
    if (SSL_get_verify_mode(ssl) != SSL_VERIFY_NONE)
        gnutls_session_set_verify_function(session, verify);
    gnutls_handshake_set_hook_function(session, GNUTLS_HANDSHAKE_HELLO_RETRY_REQUEST,
                                       GNUTLS_HOOK_POST, on_hello_retry);
    return ngtcp2_crypto_gnutls_configure_client_session(session) == 0 &&
           gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, shared.anonymous) == 0 &&
           (!name || gnutls_server_name_set(session, GNUTLS_NAME_DNS, name, strlen(name)) == 0);
}

bool crypto_start(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    bool serves = http_serves(conn);
    if (!have_shared() ||
        gnutls_init(&quic->tls, (serves ? GNUTLS_SERVER : GNUTLS_CLIENT | GNUTLS_KEY_SHARE_TOP) |
                                    GNUTLS_NO_TICKETS | GNUTLS_NO_END_OF_EARLY_DATA))
        return false;
    quic->reference = (ngtcp2_crypto_conn_ref){transport_of, conn};
    gnutls_session_set_ptr(quic->tls, &quic->reference);
    ngtcp2_conn_set_tls_native_handle(quic->transport, quic->tls);
    return gnutls_priority_set(quic->tls, shared.priorities) == 0 &&
           gnutls_alpn_set_protocols(quic->tls, &alpn, 1, GNUTLS_ALPN_MANDATORY) == 0 &&
           (serves ? start_server : start_client)(quic->tls, conn->wire.ssl);
}

bool crypto_conclude(struct http_conn *conn)
{
    gnutls_session_t session = quic_of(conn)->tls;
    gnutls_cipher_algorithm_t cipher = gnutls_cipher_get(session);
    gnutls_datum_t chosen;
    conn->tls_version = "TLSv1.3";
    conn->cipher = cipher == GNUTLS_CIPHER_AES_128_GCM   ? "TLS_AES_128_GCM_SHA256"
                   : cipher == GNUTLS_CIPHER_AES_256_GCM ? "TLS_AES_256_GCM_SHA384"
                                                         : "TLS_CHACHA20_POLY1305_SHA256";
    return gnutls_alpn_get_selected_protocol(session, &chosen) == 0;
}

void crypto_explain(struct http_conn *conn)
{
    uint8_t alert = ngtcp2_conn_get_tls_alert(quic_of(conn)->transport);
    struct error err;
    if (SSL_get_verify_result(conn->wire.ssl) != X509_V_OK)
        tls_explain(conn->wire.ssl, &err);
    else
        error_set(&err, ERROR_TLS, "TLS failed: %s", gnutls_alert_get_name(alert) ?: "no reason");
    http_abort(conn, err.kind, "%s", err.message);
}
