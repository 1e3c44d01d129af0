#include "client/path/streams.h"

struct streams *streams_start(struct session *session, UNUSED struct run_record *run,
                              struct phase_record *phase)
{
    phase->l4s.asked = session->options->l4s;
    return NULL;
}

void streams_stop(UNUSED struct streams *streams)
{
}
