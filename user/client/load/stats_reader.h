/* Reads the statistics that the server sends of its side of a download's socket. */
#ifndef NQ_CLIENT_LOAD_STATS_READER_H
#define NQ_CLIENT_LOAD_STATS_READER_H

#include "client/link.h"
#include "client/request.h"

/* Embedded, zeroed, in a connection's owner. */
struct stats_reader {
    struct response response;
    int64_t asked_ns;
    char line[SERVED_TEXT_SIZE];
    size_t length;             /* of the line so far; the size of `line` once it is too long */
    struct server_sample last; /* zero before the first */
    bool fresh;                /* for its owner to clear */
};

/* Once the server's settings are known. It does nothing unless the session asks the server. */
void stats_reader_start(struct stats_reader *reader, struct link *link);

#endif
