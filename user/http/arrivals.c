#include "http/arrivals.h"

#define PACKET_THRESHOLD 3 /* RFC 9002 section 6.1.1 */
#define FRAME_ACK 0x02
#define FRAME_ACK_WITH_ECN 0x03

struct cursor {
    const uint8_t *at, *end;
};

static uint64_t *word_of(struct arrivals *arrivals, uint64_t number)
{
    return &arrivals->missing[number % ARRIVALS_REMEMBERED / 64];
}

static uint64_t bit_of(uint64_t number)
{
    return UINT64_C(1) << number % 64;
}

static uint64_t oldest_before(uint64_t end)
{
    return end - MIN(end, ARRIVALS_REMEMBERED);
}

/* What came before the first number that is seen is not known to be missing. */
static void advance(struct arrivals *arrivals, uint64_t largest)
{
    uint64_t number = arrivals->end ? MAX(arrivals->end, oldest_before(largest + 1)) : largest;
    for (; number <= largest; number++)
        *word_of(arrivals, number) |= bit_of(number);
    arrivals->end = MAX(arrivals->end, largest + 1);
}

/* `known_end` is the end from before this news. */
static void fill(struct arrivals *arrivals, uint64_t first, uint64_t last, uint64_t known_end)
{
    for (uint64_t number = MAX(first, oldest_before(arrivals->end)); number <= last; number++) {
        uint64_t *word = word_of(arrivals, number);
        if (!*word) {
            number |= 63;
        } else if (*word & bit_of(number)) {
            *word &= ~bit_of(number);
            arrivals->late += number < known_end;
            arrivals->given_up += number + PACKET_THRESHOLD < known_end;
        }
    }
}

void arrivals_note(struct arrivals *arrivals, uint64_t number)
{
    uint64_t known_end = arrivals->end;
    advance(arrivals, number);
    fill(arrivals, number, number, known_end);
}

/* RFC 9000 section 16. */
static bool read_integer(struct cursor *cursor, uint64_t *value)
{
    if (cursor->at == cursor->end || cursor->end - cursor->at < 1 << (*cursor->at >> 6))
        return false;
    const uint8_t *end = cursor->at + (1 << (*cursor->at >> 6));
    for (*value = *cursor->at++ & 0x3f; cursor->at < end; cursor->at++)
        *value = *value << 8 | *cursor->at;
    return true;
}

/* RFC 9000 section 19.3. Every ACK repeats its ranges, so one that is passed over does no harm. */
void arrivals_note_ack(struct arrivals *arrivals, const uint8_t *frames, size_t length)
{
    struct cursor cursor = {frames, frames + length};
    uint64_t type, last, delay, ranges, more, gap, known_end = arrivals->end;
    if (!read_integer(&cursor, &type) || (type != FRAME_ACK && type != FRAME_ACK_WITH_ECN) ||
        !read_integer(&cursor, &last) || !read_integer(&cursor, &delay) ||
        !read_integer(&cursor, &ranges))
        return;
    advance(arrivals, last);
    while (read_integer(&cursor, &more) && more <= last) {
        fill(arrivals, last - more, last, known_end);
        if (!ranges-- || !read_integer(&cursor, &gap) || more + gap + 2 > last)
            return;
        last -= more + gap + 2;
    }
}
