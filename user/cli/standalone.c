#include "cli/standalone.h"

#include <nss.h>
#include <openssl/crypto.h>
#include <sys/auxv.h>

void standalone_prepare(void)
{
    if (getauxval(AT_BASE)) /* the dynamic loader's address */
        return;
    /* These two are built into glibc. nsswitch.conf may name others, made for another version. */
    __nss_configure_lookup("hosts", "files dns");
    /* openssl.cnf can do the same with providers and engines. */
    OPENSSL_init_crypto(OPENSSL_INIT_NO_LOAD_CONFIG, NULL);
}
