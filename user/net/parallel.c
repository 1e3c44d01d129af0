#include "net/parallel.h"

#include <pthread.h>
#include <stdatomic.h>

#include "net/loop.h"

struct pieces {
    atomic_size_t next;
    size_t count;
    void (*work)(void *context, size_t index);
    void *context;
};

static void *take_pieces(void *shared)
{
    struct pieces *pieces = shared;
    for (size_t index; (index = pieces->next++) < pieces->count;)
        pieces->work(pieces->context, index);
    return NULL;
}

void parallel_each(size_t count, void (*work)(void *context, size_t index), void *context)
{
    struct pieces pieces = {.count = count, .work = work, .context = context};
    pthread_t helpers[PARALLEL_MOST_THREADS - 1];
    int started = 0, wanted = MIN(loop_cores(), PARALLEL_MOST_THREADS) - 1;
    /* This thread takes what a helper that cannot start would have. */
    while (started < wanted && pthread_create(&helpers[started], NULL, take_pieces, &pieces) == 0)
        started++;
    take_pieces(&pieces);
    while (started)
        pthread_join(helpers[--started], NULL);
}
