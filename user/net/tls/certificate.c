#include "net/tls/certificate.h"

#include <arpa/inet.h>
#include <openssl/x509v3.h>
#include <unistd.h>

#include "base/text.h"
#include "net/tls/pem.h"
#include "net/tls/reason.h"

#define DAY_S (24L * 3600)

int certificate_load(SSL_CTX *context, const char *cert_path, const char *key_path,
                     struct error *err)
{
    const char *fault = pem_use_chain(context, cert_path);
    if (fault)
        return error_set(err, ERROR_TLS, "cannot load a PEM certificate from %.200s: %s", cert_path,
                         fault);
    if ((fault = pem_use_key(context, key_path)))
        return error_set(err, ERROR_TLS,
                         "cannot use the key in %.200s: %s (it must be the "
                         "certificate's, in PEM, with no passphrase)",
                         key_path, fault);
    return 0;
}

static bool add_names(X509 *certificate, const char *name)
{
    char host[HOST_NAME_MAX + 1] = "", names[512] = "DNS:localhost,IP:127.0.0.1,IP:::1";
    struct in6_addr address;
    if (gethostname(host, sizeof(host) - 1) == 0 && *host)
        text_append(names, sizeof(names), ",DNS:%s", host);
    if (name) {
        bool literal = inet_pton(AF_INET, name, &address) || inet_pton(AF_INET6, name, &address);
        text_append(names, sizeof(names), ",%s:%s", literal ? "IP" : "DNS", name);
    }
    X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, NULL, NID_subject_alt_name, names);
    bool added = extension && X509_add_ext(certificate, extension, -1);
    X509_EXTENSION_free(extension);
    return added;
}

int certificate_make(SSL_CTX *context, const char *name, struct error *err)
{
    EVP_PKEY *key = EVP_EC_gen("P-256");
    X509 *certificate = X509_new();
    X509_NAME *subject = certificate ? X509_get_subject_name(certificate) : NULL;
    bool made =
        key && subject && X509_set_version(certificate, X509_VERSION_3) &&
        ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate), (uint64_t)arc4random() + 1) &&
        X509_gmtime_adj(X509_getm_notBefore(certificate), -DAY_S) &&
        X509_gmtime_adj(X509_getm_notAfter(certificate), 3650 * DAY_S) &&
        X509_NAME_add_entry_by_txt(subject, "CN", MBSTRING_ASC, (const unsigned char *)"nqtrace",
                                   -1, -1, 0) &&
        X509_set_issuer_name(certificate, subject) && X509_set_pubkey(certificate, key) &&
        add_names(certificate, name) && X509_sign(certificate, key, EVP_sha256()) &&
        SSL_CTX_use_certificate(context, certificate) && SSL_CTX_use_PrivateKey(context, key);
    X509_free(certificate);
    EVP_PKEY_free(key);
    return made ? 0 : error_set(err, ERROR_TLS, "cannot make a certificate: %s", tls_last_reason());
}

struct fingerprint certificate_fingerprint(const SSL_CTX *context)
{
    struct fingerprint out = {""};
    unsigned char digest[EVP_MAX_MD_SIZE];
    unsigned length = 0;
    X509_digest(SSL_CTX_get0_certificate(context), EVP_sha256(), digest, &length);
    for (unsigned i = 0; i < length; i++)
        text_append(out.text, sizeof(out.text), "%s%02X", i ? ":" : "", digest[i]);
    return out;
}
