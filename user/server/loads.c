#include "server/loads.h"

#include "net/clock.h"

/* More than a stalled connection's pings and probes come to in a while. */
#define LEAST_LOAD_BYTES 4096
/* Keeps the lock off the path of bulk data. */
#define NOTE_GAP_NS (SHARING_MEMORY_NS / 10)

void loads_note(struct loads *loads, uint64_t test, int64_t now_ns)
{
    pthread_mutex_lock(&loads->lock);
    if (loads->latest[0].test != test)
        loads->latest[1] = loads->latest[0];
    loads->latest[0] = (struct load_seen){test, now_ns};
    pthread_mutex_unlock(&loads->lock);
}

void loads_on_traffic(struct loads *loads, struct load_account *account, uint64_t bytes)
{
    if (!account->streams || bytes - account->noted_bytes < LEAST_LOAD_BYTES)
        return;
    int64_t now_ns = clock_now_ns();
    if (now_ns - account->noted_ns < NOTE_GAP_NS)
        return;
    account->noted_bytes = bytes;
    account->noted_ns = now_ns;
    loads_note(loads, account->test, now_ns);
}

bool loads_has_other(struct loads *loads, uint64_t test, int64_t now_ns)
{
    pthread_mutex_lock(&loads->lock);
    int64_t at_ns = loads->latest[loads->latest[0].test == test].at_ns;
    pthread_mutex_unlock(&loads->lock);
    return at_ns && now_ns - at_ns < SHARING_MEMORY_NS;
}
