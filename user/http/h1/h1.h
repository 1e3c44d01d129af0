/* HTTP/1.1's messages: one exchange at a time, read by llhttp. */
#ifndef NQ_HTTP_H1_H1_H
#define NQ_HTTP_H1_H1_H

#include "http/parts.h"

extern const struct http_dialect h1_dialect;

#endif
