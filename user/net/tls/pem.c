#include "net/tls/pem.h"

#include <errno.h>
#include <openssl/err.h>
#include <string.h>

#include "base/encoding.h"
#include "net/file.h"
#include "net/tls/reason.h"

#define MAX_FILE_BYTES (16 << 20)
#define DER_SEQUENCE 0x30

typedef const char *pem_reader(SSL_CTX *context, BIO *text);

static int no_passphrase(UNUSED char *out, UNUSED int size, UNUSED int writing, UNUSED void *data)
{
    return -1;
}

static const char *read_text(SSL_CTX *context, char *text, size_t length, pem_reader *reader)
{
    for (size_t i = 0; i < length; i++)
        if (text[i] == '\r' && text[i + 1] != '\n')
            text[i] = '\n';
    ERR_clear_error();
    BIO *bio = BIO_new_mem_buf(text, (int)length);
    const char *fault = bio ? reader(context, bio) : tls_last_reason();
    BIO_free(bio);
    ERR_clear_error();
    return fault;
}

static const char *read_file(SSL_CTX *context, const char *path, pem_reader *reader)
{
    struct error ignored;
    size_t size = 0, length = 0;
    char *bytes = file_read(path, MAX_FILE_BYTES, &size, &ignored);
    if (!bytes)
        return size > MAX_FILE_BYTES ? "it is larger than 16 MiB" : strerror(errno);
    char *text = encoding_decode(bytes, size, &length, &ignored);
    const char *fault =
        text && memmem(text, length, "-----BEGIN ", strlen("-----BEGIN "))
            ? read_text(context, text, length, reader)
        : !size ? "it is empty"
        : *bytes == DER_SEQUENCE
            ? "it looks like DER or PKCS #12, which openssl x509, pkey or pkcs12 can convert"
            : "it has no -----BEGIN line";
    if (text)
        explicit_bzero(text, length);
    explicit_bzero(bytes, size);
    free(text);
    free(bytes);
    return fault;
}

static bool ran_out(void)
{
    unsigned long code = ERR_peek_last_error();
    return ERR_GET_LIB(code) == ERR_LIB_PEM && ERR_GET_REASON(code) == PEM_R_NO_START_LINE;
}

static const char *read_chain(SSL_CTX *context, BIO *text)
{
    X509 *certificate = PEM_read_bio_X509_AUX(text, NULL, no_passphrase, NULL);
    if (!certificate && ran_out())
        return "it holds no certificate";
    bool used = certificate && SSL_CTX_use_certificate(context, certificate);
    X509_free(certificate);
    while (used && (certificate = PEM_read_bio_X509(text, NULL, no_passphrase, NULL))) {
        used = SSL_CTX_add1_chain_cert(context, certificate);
        X509_free(certificate);
    }
    return used && ran_out() ? NULL : tls_last_reason();
}

static const char *read_key(SSL_CTX *context, BIO *text)
{
    EVP_PKEY *key = PEM_read_bio_PrivateKey(text, NULL, no_passphrase, NULL);
    if (!key)
        return "it holds no private key that can be read";
    bool used = SSL_CTX_use_PrivateKey(context, key) && SSL_CTX_check_private_key(context);
    EVP_PKEY_free(key);
    return used ? NULL : tls_last_reason();
}

static const char *read_roots(SSL_CTX *context, BIO *text)
{
    STACK_OF(X509_INFO) *items = PEM_X509_INFO_read_bio(text, NULL, no_passphrase, NULL);
    const char *fault = items ? "it holds no certificate" : tls_last_reason();
    for (int i = 0; i < sk_X509_INFO_num(items); i++) {
        X509 *certificate = sk_X509_INFO_value(items, i)->x509;
        if (certificate && X509_STORE_add_cert(SSL_CTX_get_cert_store(context), certificate))
            fault = NULL;
    }
    sk_X509_INFO_pop_free(items, X509_INFO_free);
    return fault;
}

const char *pem_use_chain(SSL_CTX *context, const char *path)
{
    return read_file(context, path, read_chain);
}

const char *pem_use_key(SSL_CTX *context, const char *path)
{
    return read_file(context, path, read_key);
}

const char *pem_trust(SSL_CTX *context, const char *path)
{
    return read_file(context, path, read_roots);
}
