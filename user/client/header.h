/* The headers that a user adds with -H. */
#ifndef NQ_CLIENT_HEADER_H
#define NQ_CLIENT_HEADER_H

#include "client/options.h"

/* What the draft allows for a whole foreign probe (section 5.3). */
#define HEADER_HEAVY_BYTES 5000

/* Of all the names and values. */
size_t header_bytes(const struct connect_options *options);

/*
 * Adds "Name: value" to the options, which then point into `text`. Refuses what HTTP/2 forbids
 * (RFC 9113, section 8.2), and what would spoil the test. No error shows the value.
 */
int header_add(struct connect_options *options, const char *text, struct error *err);

/* Adds each line of a file's text, which it cuts up, but for blank lines and # comments. */
int header_add_lines(struct connect_options *options, char *text, struct error *err);

#endif
