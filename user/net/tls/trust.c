#include "net/tls/trust.h"

#include <glob.h>
#include <limits.h>
#include <openssl/err.h>
#include <unistd.h>

#include "net/tls/pem.h"

static bool roots_are_chosen(void)
{
    return getenv(X509_get_default_cert_file_env()) || getenv(X509_get_default_cert_dir_env());
}

/* A hashed directory is read on demand. The bundle is parsed whole, which is slow and large. */
static bool system_roots_are_hashed(void)
{
    char pattern[PATH_MAX];
    glob_t found;
    if (roots_are_chosen())
        return false;
    snprintf(pattern, sizeof(pattern), "%s/????????.0", X509_get_default_cert_dir());
    bool hashed = glob(pattern, GLOB_NOSORT, NULL, &found) == 0;
    globfree(&found);
    return hashed;
}

/* A static binary has its builder's paths. These are OpenWrt's, Alpine's, Fedora's and SUSE's. */
static void trust_other_systems(SSL_CTX *context)
{
    static const char *const bundles[] = {"/etc/ssl/certs/ca-certificates.crt", "/etc/ssl/cert.pem",
                                          "/etc/pki/tls/certs/ca-bundle.crt",
                                          "/etc/ssl/ca-bundle.pem"};
    if (roots_are_chosen() || access(X509_get_default_cert_file(), F_OK) == 0)
        return;
    for (size_t i = 0; i < ARRAY_LEN(bundles) && !SSL_CTX_load_verify_file(context, bundles[i]);
         i++)
        ERR_clear_error();
}

static void trust_system(SSL_CTX *context)
{
    if (system_roots_are_hashed()) {
        SSL_CTX_set_default_verify_dir(context);
        return;
    }
    SSL_CTX_set_default_verify_paths(context);
    trust_other_systems(context);
}

int trust_set(SSL_CTX *context, const char *cacert_path, struct error *err)
{
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    if (!cacert_path) {
        trust_system(context);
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
