#include "report/trend/fingerprint.h"

#include <string.h>

/* FNV-1a */
#define HASH_START 2166136261U
#define HASH_PRIME 16777619U

static uint32_t hash_bytes(uint32_t hash, const void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ ((const unsigned char *)bytes)[i]) * HASH_PRIME;
    return hash;
}

/* Blind to the order of an object's keys, and to whether a number has a decimal point. */
/* NOLINTNEXTLINE(misc-no-recursion): the parser limits the depth */
static uint32_t hash_value(uint32_t hash, const json_t *value)
{
    const json_t *item;
    const char *key, *text = text_at(value, "");
    double number = json_number_value(value) + 0.0; /* -0 becomes 0 */
    uint32_t members = 0;
    FOR_EACH_ITEM (item, value)
        hash = hash_value(hash, item);
    json_object_foreach ((json_t *)value, key, item)
        members += hash_value(hash_bytes(HASH_START, key, strlen(key)), item);
    hash = hash_bytes(hash, &members, sizeof(members));
    return hash_bytes(hash_bytes(hash, &number, sizeof(number)), text, strlen(text));
}

uint32_t fingerprint_of(const json_t *result)
{
    static const char *const of_result[] = {"error.kind",      "error.message",  "parameters",
                                            "path.address",    "path.interface", "idle.latency_ms",
                                            "idle.samples_ms", "traffic_bytes"};
    static const char *const of_phase[] = {"rpm", "goodput_bps.down", "goodput_bps.up",
                                           "window.end_s"};
    const json_t *phase;
    uint32_t hash = HASH_START;
    for (size_t i = 0; i < ARRAY_LEN(of_result); i++)
        hash = hash_value(hash, value_at(result, of_result[i]));
    FOR_EACH_ITEM (phase, value_at(result, "phases"))
        for (size_t i = 0; i < ARRAY_LEN(of_phase); i++)
            hash = hash_value(hash, value_at(phase, of_phase[i]));
    return hash;
}
