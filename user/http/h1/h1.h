/* HTTP/1.1's messages: one exchange at a time, read by llhttp. */
#ifndef NQ_HTTP_H1_H1_H
#define NQ_HTTP_H1_H1_H

#include "http/internal.h"

extern const struct http_protocol h1_protocol;

#endif
