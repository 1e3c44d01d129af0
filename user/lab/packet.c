#include "lab/packet.h"

#include <net/ethernet.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <stdlib.h>
#include <string.h>

#define PORTS_BYTES 4
#define FNV_BASIS 2166136261u
#define FNV_PRIME 16777619u

struct packet *packet_new(const uint8_t *bytes, size_t size, size_t ip_at)
{
    struct packet *packet = malloc(sizeof(*packet) + size);
    if (packet) {
        *packet = (struct packet){.size = size, .ip_at = ip_at};
        memcpy(packet->bytes, bytes, size);
    }
    return packet;
}

struct packet *packets_take(struct packets *packets)
{
    struct packet *packet = STAILQ_FIRST(packets);
    if (packet)
        STAILQ_REMOVE_HEAD(packets, next);
    return packet;
}

int64_t packet_frame_bytes(const struct packet *packet)
{
    return (int64_t)(packet->size - packet->ip_at) + ETHER_HDR_LEN;
}

static bool is_ipv6(const uint8_t *ip)
{
    return ip[0] >> 4 == 6;
}

static uint32_t fnv1a(uint32_t hash, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ bytes[i]) * FNV_PRIME;
    return hash;
}

uint32_t packet_flow_hash(const struct packet *packet)
{
    const uint8_t *ip = packet->bytes + packet->ip_at;
    uint8_t protocol = ip[is_ipv6(ip) ? 6 : 9];
    size_t ports_at = is_ipv6(ip) ? 40 : (ip[0] & 0xfu) * 4;
    uint32_t hash = fnv1a(FNV_BASIS, &protocol, 1);
    hash = is_ipv6(ip) ? fnv1a(hash, ip + 8, 32) : fnv1a(hash, ip + 12, 8);
    if ((protocol == IPPROTO_TCP || protocol == IPPROTO_UDP) &&
        packet->ip_at + ports_at + PORTS_BYTES <= packet->size)
        hash = fnv1a(hash, ip + ports_at, PORTS_BYTES);
    return hash ^ hash >> 16;
}

/* Adds to a 16-bit word of an IPv4 header, which must not overflow, and mends the sum: RFC 1624. */
static void add_to_word(uint8_t *ip, size_t at, uint16_t amount)
{
    uint32_t sum = (~((uint32_t)ip[10] << 8 | ip[11]) & 0xffff) + amount;
    sum = ~(sum + (sum >> 16));
    ip[at] += (uint8_t)(amount >> 8);
    ip[at + 1] += (uint8_t)amount;
    ip[10] = (uint8_t)(sum >> 8);
    ip[11] = (uint8_t)sum;
}

bool packet_mark(struct packet *packet)
{
    uint8_t *ip = packet->bytes + packet->ip_at;
    int ecn = IPTOS_ECN(is_ipv6(ip) ? ip[1] >> 4 : ip[1]);
    if (ecn == IPTOS_ECN_NOT_ECT)
        return false;
    if (is_ipv6(ip))
        ip[1] |= IPTOS_ECN_CE << 4;
    else
        add_to_word(ip, 0, (uint16_t)(IPTOS_ECN_CE - ecn));
    return true;
}

void packet_give_back_hop(struct packet *packet)
{
    uint8_t *ip = packet->bytes + packet->ip_at;
    if (is_ipv6(ip))
        ip[7]++;
    else
        add_to_word(ip, 8, 0x100);
}
