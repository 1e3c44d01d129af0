#include "server/allowance.h"

#include <stdlib.h>
#include <string.h>

#include "net/file.h"
#include "net/socket.h"

#define USUAL_SEND_BUFFER (4 << 20)
#define DOWNLOADS_TO_FIT 32 /* a default test's 16, and as many that replace them */

static uint64_t largest_send_buffer(void)
{
    char line[100] = "";
    file_read_line("/proc/sys/net/ipv4/tcp_wmem", line, sizeof(line));
    const char *last = strrchr(line, '\t');
    return (last ? strtoull(last, NULL, 10) : 0) ?: USUAL_SEND_BUFFER;
}

void allowance_open(struct allowance *allowance, uint64_t most_bytes)
{
    allowance->most_bytes = most_bytes;
    allowance->send_buffer_bytes = largest_send_buffer();
    allowance->off_bytes =
        MIN(allowance->send_buffer_bytes, MAX(most_bytes / DOWNLOADS_TO_FIT, USUAL_SEND_BUFFER));
    file_read_line("/proc/sys/net/ipv4/tcp_available_congestion_control", allowance->ccs,
                   sizeof(allowance->ccs));
}

/* For any other name the kernel would try to load a module. */
static bool is_loaded(const struct allowance *allowance, const char *cc)
{
    for (const char *at = allowance->ccs; *at; at += strspn(at, " ")) {
        size_t length = strcspn(at, " ");
        if (length == strlen(cc) && strncmp(at, cc, length) == 0)
            return true;
        at += length;
    }
    return false;
}

/* The most that it can leave unsent. What auto leaves goes with the client's own reading. */
static uint64_t needed_bytes(const struct allowance *allowance, const struct tuning *tuning)
{
    return !tuning->has_lowat || tuning->lowat.mode == LOWAT_AUTO ? 0
           : tuning->lowat.mode == LOWAT_OFF
               ? allowance->off_bytes
               : MIN(tuning->lowat.bytes, allowance->send_buffer_bytes);
}

struct lowat allowance_lowat(const struct allowance *allowance, struct lowat wanted)
{
    return wanted.mode == LOWAT_OFF && allowance->off_bytes < allowance->send_buffer_bytes
               ? (struct lowat){LOWAT_FIXED, (uint32_t)allowance->off_bytes}
               : wanted;
}

static bool reserve(struct allowance *allowance, uint64_t bytes)
{
    uint_least64_t held = allowance->held_bytes;
    while (held + bytes <= allowance->most_bytes)
        if (atomic_compare_exchange_weak(&allowance->held_bytes, &held, held + bytes))
            return true;
    return false;
}

const char *allowance_grant(struct allowance *allowance, uint64_t *held_bytes,
                            struct http_conn *conn, const struct tuning *tuning, struct error *err)
{
    /* A lower limit takes back nothing that is already in the buffer. */
    uint64_t more_bytes = MAX(needed_bytes(allowance, tuning), *held_bytes) - *held_bytes;
    if (!allowance->most_bytes) {
        error_set(err, ERROR_HTTP, "this server must be started with --allow-tuning");
        return "403";
    }
    if (*tuning->cc && !is_loaded(allowance, tuning->cc)) {
        error_set(err, ERROR_HTTP, "this server has no congestion control \"%s\"; it has: %s",
                  tuning->cc, allowance->ccs);
        return "400";
    }
    if (!reserve(allowance, more_bytes)) {
        error_set(err, ERROR_HTTP,
                  "one more download that may hold %s unsent would pass this server's "
                  "--max-tuning-memory",
                  units_bytes((double)more_bytes).text);
        return "503";
    }
    if (*tuning->cc && socket_set_cc(conn->wire.fd, tuning->cc, err)) {
        allowance_give_back(allowance, more_bytes);
        return "403";
    }
    *held_bytes += more_bytes;
    if (tuning->has_lowat)
        http_set_lowat(conn, allowance_lowat(allowance, tuning->lowat));
    return NULL;
}

void allowance_give_back(struct allowance *allowance, uint64_t held_bytes)
{
    allowance->held_bytes -= held_bytes;
}
