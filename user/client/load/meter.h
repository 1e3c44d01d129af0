/* Reads the lines in which the server tells of its side of a download's socket. */
#ifndef NQ_CLIENT_LOAD_METER_H
#define NQ_CLIENT_LOAD_METER_H

#include "client/link.h"
#include "client/request.h"

/* Embedded, zeroed, in a connection's owner. */
struct meter {
    struct response response;
    int64_t asked_ns;
    char line[SERVED_TEXT_SIZE];
    size_t length;             /* of the line so far; the size of `line` once it is too long */
    struct server_sample last; /* zero before the first */
    bool fresh;                /* for its owner to clear */
};

/* Once the server's settings are known. It does nothing unless the session asks the server. */
void meter_start(struct meter *meter, struct link *link);

#endif
