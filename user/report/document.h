/*
 * The result document: the one model that every view reads, whether it comes from a live run or
 * from a saved file. docs/result.schema.json describes it.
 */
#ifndef NQ_REPORT_DOCUMENT_H
#define NQ_REPORT_DOCUMENT_H

#include "base/value.h"
#include "diagnose/record.h"

#define DOCUMENT_SCHEMA 1

/*
 * The record and its diagnosis. Its probes, samples and flow are packed: see base/packed.h. If
 * memory runs out it leaves those out, and says so; NULL if there is none even for the figures.
 */
json_t *document_make(const struct run_record *run);

/* Each returns a new reference, or NULL without memory. */
json_t *document_probe(const struct run_record *run, const struct probe *probe);
json_t *document_interval(const struct run_record *run, const struct phase_record *phase,
                          size_t index);
json_t *document_sample(const struct run_record *run, const struct socket_sample *sample);
json_t *document_server_sample(const struct run_record *run, const struct server_sample *sample);

enum socket_end {
    END_CLIENT,
    END_SERVER
};

/* That end's `cc`, counts and `samples`. NULL if the server reported nothing of it. */
const json_t *document_socket_end(const json_t *socket, enum socket_end end);

/* The mean of a socket sample's field since the window began, over one direction's sockets. */
double document_sample_mean(const json_t *phase, const char *direction, enum socket_end end,
                            const char *key);

/* The sum of a count over one direction's sockets. NaN if none has it. */
double document_socket_total(const json_t *phase, const char *direction, enum socket_end end,
                             const char *key);

/* The phase of that direction, or NULL. */
const json_t *document_phase(const json_t *result, const char *direction);

/* Whether the probe ended in the part of the phase that is scored. */
bool document_in_window(const json_t *phase, const json_t *probe);

/* A demo's result that names no path was made on the one with no distance. */
const char *document_demo_path(const json_t *result);

/* "down", "up" or "both" in words. */
const char *document_direction_label(const json_t *phase);

/* The congestion control that the load used, asked for or not; NULL if there was no load. */
const json_t *document_cc(const json_t *result, enum socket_end end);

#endif
