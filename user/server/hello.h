/*
 * Limits the size of a TLS ClientHello. OpenSSL fills a buffer of the size that one claims, up to
 * 128 KiB, as soon as it has read the nine bytes that claim it.
 */
#ifndef NQ_SERVER_HELLO_H
#define NQ_SERVER_HELLO_H

#include "base/framing.h"
#include "net/wire.h"

#define HELLO_MAX_BYTES 16384

/* Zeroed at first. */
struct hello_check {
    struct framing records, messages;
};

/* Sees each read before OpenSSL does. False if a hello is too large. */
bool hello_fits(struct hello_check *check, const struct wire *wire);

#endif
