/* Keeps what may be a secret out of all that is shown: of a URL, its credentials and its query. */
#ifndef NQ_BASE_SECRET_H
#define NQ_BASE_SECRET_H

#include <jansson.h>

#include "base/base.h"

#define SECRET_BLANK '*'
#define SECRETS_MOST 16

/* Each of these works in place. A URL may lack its scheme, and may be malformed. */

/* Even if a password has a character, such as '/', that should have been escaped. */
bool secret_has_credentials(const char *url);

/* Overwrites the credentials, the query and the fragment. */
void secret_blank_url(char *url);

/* False for what looks like a file's name, a name from DNS-SD, or plain words. */
bool secret_may_be_url(const char *text);

/* Removes those three parts from a target that is a URL. */
void secret_strip_target(char *target);

/* Removes them from each URL in a sentence. */
void secret_strip_prose(char *text);

/* The same, but a label such as "site?id=1" stays whole. */
void secret_strip_label(char *label);

/* Removes them from every text of a document: older releases saved them. */
void secret_strip_document(json_t *document);

/* What a server has been sent, and so may repeat. Each list ends with NULL. */
struct secrets {
    const char *values[SECRETS_MOST + 1];
    const char *paths[SECRETS_MOST + 1]; /* of which the values in the query count */
};

/* Where a server's text first repeats a secret, or four characters of one; or NULL. */
const char *secret_find_echo(const struct secrets *secrets, const char *text);

/* Overwrites each such echo. `secrets` may be NULL. */
void secret_blank_echoes(const struct secrets *secrets, char *text);

#endif
