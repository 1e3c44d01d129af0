/* HTTP/2's messages, by nghttp2. */
#ifndef NQ_HTTP_H2_H2_H
#define NQ_HTTP_H2_H2_H

#include "http/parts.h"

extern const struct http_dialect h2_dialect;

#endif
