#include "net/tls/tls.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/uio.h>
#include <unistd.h>

#include "net/tls/certificate.h"
#include "net/tls/reason.h"
#include "net/tls/trust.h"

#define ALPN_H2 "\002h2"
#define ALPN_H1 "\010http/1.1"

bool tls_has_aes_instructions(void)
{
#if defined(__x86_64__)
    return __builtin_cpu_supports("aes");
#elif defined(__aarch64__)
    return getauxval(AT_HWCAP) & HWCAP_AES;
#else
    return false;
#endif
}

/* The cheapest cipher first: on a router without AES instructions, that is ChaCha20. */
static SSL_CTX *new_context(const SSL_METHOD *method, struct error *err)
{
    bool aes = tls_has_aes_instructions();
    SSL_CTX *context = SSL_CTX_new(method);
    if (!context || !SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) ||
        !SSL_CTX_set_ciphersuites(
            context,
            aes ? "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256"
                : "TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384") ||
        !SSL_CTX_set_cipher_list(context,
                                 aes ? "ECDHE+AES128+AESGCM:ECDHE+AESGCM:ECDHE+CHACHA20"
                                     : "ECDHE+CHACHA20:ECDHE+AES128+AESGCM:ECDHE+AESGCM")) {
        error_set(err, ERROR_TLS, "cannot set up TLS: %s", tls_last_reason());
        SSL_CTX_free(context);
        return NULL;
    }
    /*
     * A browser's order. A system default of P-384 makes each probe several times dearer, and
     * costs a retry with many servers. Where X25519 is not allowed, the system's list stays.
     */
    if (!SSL_CTX_set1_groups_list(context, "X25519:P-256:P-384:P-521"))
        ERR_clear_error();
    SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
    return context;
}

static int open_key_log(void)
{
    return open(secure_getenv("SSLKEYLOGFILE") ?: "", O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC,
                0600);
}

static void log_key(UNUSED const SSL *ssl, const char *line)
{
    /* One write a line, so that threads do not mix theirs. */
    struct iovec parts[] = {{(char *)line, strlen(line)}, {"\n", 1}};
    int fd = open_key_log();
    if (fd < 0)
        return;
    UNUSED ssize_t written = writev(fd, parts, 2);
    close(fd);
}

static int start_key_log(SSL_CTX *context, struct error *err)
{
    const char *path = secure_getenv("SSLKEYLOGFILE");
    if (!path || !*path)
        return 0;
    int fd = open_key_log();
    if (fd < 0)
        return error_set(err, ERROR_USAGE, "cannot write SSLKEYLOGFILE %.200s: %s", path,
                         strerror(errno));
    close(fd);
    SSL_CTX_set_keylog_callback(context, log_key);
    return 0;
}

SSL_CTX *tls_client_context(bool verify, const char *cacert_path, struct error *err)
{
    SSL_CTX *context = new_context(TLS_client_method(), err);
    if (!context || (verify && trust_set(context, cacert_path, err)) ||
        start_key_log(context, err)) {
        SSL_CTX_free(context);
        return NULL;
    }
    return context;
}

static int select_version(UNUSED SSL *ssl, const unsigned char **chosen,
                          unsigned char *chosen_length, const unsigned char *offered,
                          unsigned offered_length, UNUSED void *context)
{
    static const unsigned char ours[] = ALPN_H2 ALPN_H1 "\010http/1.0";
    int found = SSL_select_next_proto((unsigned char **)chosen, chosen_length, ours,
                                      sizeof(ours) - 1, offered, offered_length);
    return found == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_ALERT_FATAL;
}

SSL_CTX *tls_server_context(const char *cert_path, const char *key_path, const char *name,
                            struct error *err)
{
    SSL_CTX *context = new_context(TLS_server_method(), err);
    if (!context || (cert_path ? certificate_load(context, cert_path, key_path, err)
                               : certificate_make(context, name, err))) {
        SSL_CTX_free(context);
        return NULL;
    }
    /* ChaCha20 wins when either end puts it first. */
    SSL_CTX_set_options(context, SSL_OP_CIPHER_SERVER_PREFERENCE | SSL_OP_PRIORITIZE_CHACHA);
    SSL_CTX_set_num_tickets(context, 0);
    /* Or one SSL_read would work through any number of key updates, unseen. */
    SSL_CTX_clear_mode(context, SSL_MODE_AUTO_RETRY);
    SSL_CTX_set_alpn_select_cb(context, select_version, NULL);
    return context;
}

/* A second ClientHello answers a HelloRetryRequest. The application data pointer is the flag. */
static void watch_hellos(int writing, UNUSED int version, int type, const void *message,
                         size_t length, SSL *ssl, void *seen_one)
{
    if (!writing || type != SSL3_RT_HANDSHAKE || !length ||
        *(const unsigned char *)message != SSL3_MT_CLIENT_HELLO)
        return;
    SSL_set_app_data(ssl, seen_one);
    SSL_set_msg_callback_arg(ssl, ssl);
}

SSL *tls_client_session(SSL_CTX *context, const struct url *url)
{
    char name[URL_HOST_SIZE];
    size_t length = strlen(url->host);
    /* Neither SNI nor a certificate has the dot of a fully qualified name. */
    snprintf(name, sizeof(name), "%.*s", (int)length - (length && url->host[length - 1] == '.'),
             url->host);
    SSL *ssl = SSL_new(context);
    if (!ssl || !(url->literal ? X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), name)
                               : SSL_set_tlsext_host_name(ssl, name) && SSL_set1_host(ssl, name))) {
        SSL_free(ssl);
        return NULL;
    }
    SSL_set_msg_callback(ssl, watch_hellos);
    SSL_set_connect_state(ssl);
    return ssl;
}

bool tls_offer(SSL *ssl, enum http_version version)
{
    const char *names = version == HTTP_1 ? ALPN_H1 : version == HTTP_2 ? ALPN_H2 : ALPN_H2 ALPN_H1;
    return SSL_set_alpn_protos(ssl, (const unsigned char *)names, (unsigned)strlen(names)) == 0;
}

bool tls_verify_chain(SSL *ssl, STACK_OF(X509) * chain)
{
    X509_STORE_CTX *check = X509_STORE_CTX_new();
    long result = X509_V_ERR_UNSPECIFIED;
    if (check && sk_X509_num(chain) > 0 &&
        X509_STORE_CTX_init(check, SSL_CTX_get_cert_store(SSL_get_SSL_CTX(ssl)),
                            sk_X509_value(chain, 0), chain) &&
        X509_STORE_CTX_set_default(check, "ssl_server") &&
        X509_VERIFY_PARAM_set1(X509_STORE_CTX_get0_param(check), SSL_get0_param(ssl))) {
        X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(check),
                                         SSL_get_security_level(ssl));
        result = X509_verify_cert(check) == 1 ? X509_V_OK
                                              : X509_STORE_CTX_get_error(check) ?: result;
    }
    X509_STORE_CTX_free(check);
    ERR_clear_error();
    SSL_set_verify_result(ssl, result);
    return result == X509_V_OK;
}

int tls_round_trips(const SSL *ssl)
{
    return SSL_version(ssl) < TLS1_3_VERSION || SSL_get_app_data(ssl) ? 2 : 1;
}

bool tls_speaks_h2(const SSL *ssl)
{
    const unsigned char *name;
    unsigned length;
    SSL_get0_alpn_selected(ssl, &name, &length);
    return length == 2 && memcmp(name, "h2", 2) == 0;
}

static int explain_certificate(long result, struct error *err)
{
    const char *cause = X509_verify_cert_error_string(result), *way_out = "pass --cacert FILE";
    if (result == X509_V_ERR_HOSTNAME_MISMATCH || result == X509_V_ERR_IP_ADDRESS_MISMATCH) {
        cause = "name mismatch, the certificate is for another host";
        way_out = "use that name, with --connect-to";
    } else if (result == X509_V_ERR_CERT_HAS_EXPIRED || result == X509_V_ERR_CERT_NOT_YET_VALID) {
        way_out = "check this machine's clock, renew it";
    }
    ERR_clear_error();
    return error_set(err, ERROR_TLS, "cannot verify the server: %s (%s, or -k to skip the check)",
                     cause, way_out);
}

int tls_explain(const SSL *ssl, struct error *err)
{
    if (SSL_get_verify_mode(ssl) != SSL_VERIFY_NONE && SSL_get_verify_result(ssl) != X509_V_OK)
        return explain_certificate(SSL_get_verify_result(ssl), err);
    int code = ERR_GET_REASON(ERR_peek_error());
    const char *reason = tls_last_reason();
    if (code == SSL_R_TLSV1_ALERT_NO_APPLICATION_PROTOCOL)
        return error_set(
            err, ERROR_PROTOCOL,
            "the server does not offer the version of HTTP that was asked for (see --http)");
    if (code == SSL_R_WRONG_VERSION_NUMBER && !SSL_is_server(ssl))
        return error_set(err, ERROR_TLS,
                         "the server does not speak TLS (for clear text, use an http:// URL)");
    return error_set(err, ERROR_TLS, "TLS failed: %s", reason);
}
