#include "mbm/packet.h"

#include <arpa/inet.h>
#include <openssl/crypto.h>
#include <string.h>

#define VERSION 1
#define WORDS_AT (4 + PACKET_SECRET_BYTES)
#define WORDS ((PACKET_BYTES - WORDS_AT) / 4)

/* From `seq` on, the structure is the words of the wire, in their order. */
_Static_assert(sizeof(struct packet) - offsetof(struct packet, seq) == sizeof(uint32_t[WORDS]),
               "layout");
_Static_assert(sizeof(struct sightings) == sizeof(struct feedback), "layout");

static void copy_swapped(uint8_t *to, const uint8_t *from)
{
    uint32_t words[WORDS];
    memcpy(words, from, sizeof(words));
    for (size_t i = 0; i < WORDS; i++)
        words[i] = htonl(words[i]);
    memcpy(to, words, sizeof(words));
}

void packet_write(uint8_t out[PACKET_BYTES], const struct packet *packet,
                  const uint8_t secret[PACKET_SECRET_BYTES])
{
    memcpy(out, (uint8_t[]){'n', 'q', VERSION, (uint8_t)packet->type}, 4);
    memcpy(out + 4, secret, PACKET_SECRET_BYTES);
    copy_swapped(out + WORDS_AT, (const uint8_t *)packet + offsetof(struct packet, seq));
}

bool packet_read(struct packet *packet, const uint8_t *bytes, size_t size,
                 const uint8_t secret[PACKET_SECRET_BYTES])
{
    if (size < PACKET_BYTES || bytes[0] != 'n' || bytes[1] != 'q' || bytes[2] != VERSION ||
        bytes[3] >= PACKET_TYPES || CRYPTO_memcmp(bytes + 4, secret, PACKET_SECRET_BYTES) != 0)
        return false;
    packet->type = bytes[3];
    copy_swapped((uint8_t *)packet + offsetof(struct packet, seq), bytes + WORDS_AT);
    if (packet->type == PACKET_PING)
        return packet->seq != PACKET_NONE && packet->round <= ECN_ECT1;
    if (packet->type == PACKET_ECHO)
        return packet->sightings.mark < ECN_MARKS && packet->seq < packet->sightings.passed;
    const struct feedback *totals = &packet->feedback;
    return totals->decided <= totals->passed &&
           (uint64_t)totals->lost + totals->ce <= totals->decided &&
           (totals->first_defect == PACKET_NONE || totals->first_defect < totals->decided);
}
