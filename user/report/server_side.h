/* What the server told of its side, in the result. Each takes over the object that it extends. */
#ifndef NQ_REPORT_SERVER_SIDE_H
#define NQ_REPORT_SERVER_SIDE_H

#include "base/value.h"
#include "diagnose/record.h"

json_t *server_side_enter_run(json_t *result, const struct run_record *run);
json_t *server_side_enter_probe(json_t *object, const struct probe *probe);
json_t *server_side_enter_socket(json_t *object, const struct run_record *run,
                                 const struct socket_record *socket, bool sampled);
json_t *server_side_sample(const struct run_record *run, const struct server_sample *sample);

void server_side_restore_probe(const json_t *object, struct probe *probe);

#endif
