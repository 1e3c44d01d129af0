/* HTTP/2's messages, by nghttp2. */
#ifndef NQ_HTTP_H2_H2_H
#define NQ_HTTP_H2_H2_H

#include "http/internal.h"

extern const struct http_protocol h2_protocol;

#endif
