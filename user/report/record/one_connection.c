#include "report/record/one_connection.h"

#include "report/record/codecs.h"

#define OWNER struct connection_reading

static const struct field reading_fields[] = {
    {"t_s", &ROUGH_INSTANT, .member = OF(at_ns)},
    {"payload_bytes", &ROUNDED, .member = OF(payload_bytes)},
    {"srtt_ms", &TIME, .member = OF(srtt_ms)},
    {"stream_window_ms", &ROUNDED, .member = OF(held_ms[HOLD_STREAM_WINDOW])},
    {"peer_window_ms", &ROUNDED, .member = OF(held_ms[HOLD_PEER_WINDOW])},
    {"send_buffer_ms", &ROUNDED, .member = OF(held_ms[HOLD_SEND_BUFFER])},
};

static const struct table reading_table = TABLE(reading_fields, NULL);

#undef OWNER
#define OWNER struct first_connection

static const struct field first_fields[] = {
    {"stream_window_bytes", &ROUNDED, .member = OF(sizes.bytes[HOLD_STREAM_WINDOW])},
    {"connection_window_bytes", &ROUNDED, .member = OF(sizes.connection_window_bytes)},
    {"peer_window_bytes", &ROUNDED, .member = OF(sizes.bytes[HOLD_PEER_WINDOW])},
    {"send_buffer_bytes", &ROUNDED, .member = OF(sizes.bytes[HOLD_SEND_BUFFER])},
    {"readings", &LIST, OF(readings), .table = &reading_table, .packed = true,
     .listed = listed_in_full},
};

static const struct table first_table = TABLE(first_fields, NULL);

WRITER(write_first)
{
    const struct first_connection *first = member;
    return first->readings.len ? table_write(&first_table, first, scope) : json_null();
}

READER(read_first)
{
    return table_read(&first_table, member, value, scope);
}

const struct codec FIRST_CONNECTION = {write_first, read_first};

#undef OWNER
#define OWNER struct trial_record

static void settle_trial(void *owner, UNUSED const struct scope *scope)
{
    struct trial_record *trial = owner;
    for (int d = 0; d < DIRECTIONS; d++)
        if (!(trial->seconds[d] > 0 && trial->payload_bytes[d] >= 0))
            trial->seconds[d] = trial->payload_bytes[d] = 0;
}

static bool tried_down(const void *trial, UNUSED const struct scope *scope)
{
    return ((const struct trial_record *)trial)->seconds[DIRECTION_DOWN] > 0;
}

static bool tried_up(const void *trial, UNUSED const struct scope *scope)
{
    return ((const struct trial_record *)trial)->seconds[DIRECTION_UP] > 0;
}

static const struct field trial_fields[] = {
    {"duration_s.down", &TIME, OF(seconds[DIRECTION_DOWN]), .known = tried_down},
    {"duration_s.up", &TIME, OF(seconds[DIRECTION_UP]), .known = tried_up},
    {"payload_bytes.down", &ROUNDED, OF(payload_bytes[DIRECTION_DOWN]), .known = tried_down},
    {"payload_bytes.up", &ROUNDED, OF(payload_bytes[DIRECTION_UP]), .known = tried_up},
};

static const struct table trial_table = TABLE(trial_fields, settle_trial);

WRITER(write_trial)
{
    return tried_down(member, scope) || tried_up(member, scope)
               ? table_write(&trial_table, member, scope)
               : json_null();
}

READER(read_trial)
{
    return table_read(&trial_table, member, value, scope);
}

const struct codec TRIAL = {write_trial, read_trial};
