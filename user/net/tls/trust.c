#include "net/tls/trust.h"

#include <openssl/err.h>
#include <unistd.h>

#include "net/tls/pem.h"

static bool default_is_absent(const char *variable, const char *path)
{
    return !getenv(variable) && access(path, F_OK) != 0;
}

/* A static binary has its builder's paths. These are OpenWrt's, Alpine's, Fedora's and SUSE's. */
static void trust_other_systems(SSL_CTX *context)
{
    static const char *const bundles[] = {"/etc/ssl/certs/ca-certificates.crt", "/etc/ssl/cert.pem",
                                          "/etc/pki/tls/certs/ca-bundle.crt",
                                          "/etc/ssl/ca-bundle.pem"};
    if (default_is_absent(X509_get_default_cert_dir_env(), X509_get_default_cert_dir()))
        SSL_CTX_load_verify_dir(context, "/etc/ssl/certs");
    if (!default_is_absent(X509_get_default_cert_file_env(), X509_get_default_cert_file()))
        return;
    for (size_t i = 0; i < ARRAY_LEN(bundles) && !SSL_CTX_load_verify_file(context, bundles[i]);
         i++)
        ERR_clear_error();
}

int trust_set(SSL_CTX *context, const char *cacert_path, struct error *err)
{
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    if (!cacert_path) {
        SSL_CTX_set_default_verify_paths(context);
        trust_other_systems(context);
        return 0;
    }
    /* The file may hold the server's own certificate, and not its root. */
    X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
    const char *fault = pem_trust(context, cacert_path);
    if (!fault)
        return 0;
    return error_set(err, ERROR_USAGE, "cannot load PEM certificates from %.200s: %s", cacert_path,
                     fault);
}
