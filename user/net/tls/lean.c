#include "net/tls/lean.h"

#include <openssl/core_dispatch.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/provider.h>
#include <pthread.h>
#include <string.h>

#include "base/base.h"

#define MOST_KEPT 16

static OSSL_PROVIDER *full;
static OSSL_LIB_CTX *library;
static OSSL_ALGORITHM keys[MOST_KEPT + 1], decoders[MOST_KEPT + 1];

/* "DER" is the decoder that finds out which of the others a key needs. */
static bool is_needed(const OSSL_ALGORITHM *algorithm, int operation)
{
    static const char *const kinds[] = {"RSA",   "RSA-PSS", "DSA",  "EC", "ED25519",
                                        "ED448", "X25519",  "X448", "DER"};
    size_t length = strcspn(algorithm->algorithm_names, ":");
    if (operation == OSSL_OP_DECODER &&
        !strstr(algorithm->property_definition, "input=der,structure=SubjectPublicKeyInfo"))
        return false;
    for (size_t i = 0; i < ARRAY_LEN(kinds); i++)
        if (strlen(kinds[i]) == length &&
            strncmp(algorithm->algorithm_names, kinds[i], length) == 0)
            return true;
    return false;
}

/* False if the provider is not laid out as expected. */
static bool keep_needed(OSSL_ALGORITHM *kept, int operation)
{
    int uncached;
    size_t count = 0;
    const OSSL_ALGORITHM *all = OSSL_PROVIDER_query_operation(full, operation, &uncached);
    for (; all && all->algorithm_names && count < MOST_KEPT; all++)
        if (is_needed(all, operation))
            kept[count++] = *all;
    return count > 0 && count < MOST_KEPT;
}

static const OSSL_ALGORITHM *on_query(UNUSED void *context, int operation, int *uncached)
{
    *uncached = 0;
    return operation == OSSL_OP_KEYMGMT ? keys
           : operation == OSSL_OP_DECODER
               ? decoders
               : OSSL_PROVIDER_query_operation(full, operation, uncached);
}

static int on_capabilities(UNUSED void *context, const char *name, OSSL_CALLBACK *take, void *taker)
{
    return OSSL_PROVIDER_get_capabilities(full, name, take, taker);
}

static int on_load(UNUSED const OSSL_CORE_HANDLE *handle, UNUSED const OSSL_DISPATCH *core,
                   const OSSL_DISPATCH **ours, void **context)
{
    static const OSSL_DISPATCH calls[] = {
        {OSSL_FUNC_PROVIDER_QUERY_OPERATION, (void (*)(void))on_query},
        {OSSL_FUNC_PROVIDER_GET_CAPABILITIES, (void (*)(void))on_capabilities},
        {0},
    };
    *ours = calls;
    *context = OSSL_PROVIDER_get0_provider_ctx(full);
    return 1;
}

static int note_provider(OSSL_PROVIDER *provider, void *count)
{
    ++*(int *)count;
    if (strcmp(OSSL_PROVIDER_get0_name(provider), "default") == 0)
        full = provider;
    return 1;
}

static void make_library(void)
{
    int providers = 0;
    if (OPENSSL_version_major() > 3 || OPENSSL_version_minor() >= 2 ||
        EVP_default_properties_is_fips_enabled(NULL) ||
        !OSSL_PROVIDER_do_all(NULL, note_provider, &providers) || providers != 1 || !full ||
        !keep_needed(keys, OSSL_OP_KEYMGMT) || !keep_needed(decoders, OSSL_OP_DECODER))
        return;
    library = OSSL_LIB_CTX_new();
    if (library && !(OSSL_PROVIDER_add_builtin(library, "lean", on_load) &&
                     OSSL_PROVIDER_load(library, "lean"))) {
        OSSL_LIB_CTX_free(library);
        library = NULL;
    }
    ERR_clear_error();
}

OSSL_LIB_CTX *lean_library(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_library);
    return library;
}
