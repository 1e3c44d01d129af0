/* One test, as the client asks for it and the server caps it. */
#ifndef NQ_MBM_ORDER_H
#define NQ_MBM_ORDER_H

#include "diagnose/ecn.h"
#include "mbm/model.h"

/* Where the client posts it. */
#define ORDER_PATH "/mbm"
#define ORDER_MAX_BYTES 1024

/* The name of the order that asks only for echoes. Of its fields, only the time limit counts. */
#define ORDER_ECHOES "l4s"

struct order {
    bool echoes;
    struct model model;
    enum mbm_test test;
    enum ecn_mark mark;
    int64_t time_limit_ns;
    double rate_limit_bps; /* or 0 */
};

#endif
