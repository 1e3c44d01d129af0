#include "server/gate.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

struct client {
    uint8_t key[9]; /* the family, and the address or prefix */
    int open;
};

static struct client client_of(const union address *address)
{
    struct client client = {.key = {(uint8_t)address->any.sa_family}};
    if (address->any.sa_family == AF_INET6)
        memcpy(client.key + 1, &address->v6.sin6_addr, 8);
    else
        memcpy(client.key + 1, &address->v4.sin_addr, 4);
    return client;
}

static int compare(const void *left, const void *right)
{
    const struct client *a = left, *b = right;
    return memcmp(a->key, b->key, sizeof(a->key));
}

static struct client *find(const struct gate *gate, const union address *address)
{
    struct client wanted = client_of(address), **node = tfind(&wanted, &gate->clients, compare);
    return node ? *node : NULL;
}

enum gate_answer gate_enter(struct gate *gate, const union address *address)
{
    struct client *client = find(gate, address);
    if (client && client->open >= gate->most_a_client)
        return GATE_CLIENT_FULL;
    if (gate->open >= gate->most)
        return GATE_FULL;
    if (!client) {
        client = malloc(sizeof(*client));
        if (client)
            *client = client_of(address);
        if (!client || !tsearch(client, &gate->clients, compare)) {
            free(client);
            return GATE_FULL;
        }
    }
    client->open++;
    gate->open++;
    return GATE_ADMITTED;
}

void gate_leave(struct gate *gate, const union address *address)
{
    struct client *client = find(gate, address);
    gate->open--;
    if (!client || --client->open)
        return;
    tdelete(client, &gate->clients, compare);
    free(client);
}

void gate_free(struct gate *gate)
{
    tdestroy(gate->clients, free);
    gate->clients = NULL;
}
