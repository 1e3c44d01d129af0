#include "discover/announce.h"

#include "discover/avahi.h"

#ifdef HAVE_AVAHI

#define MOST_RENAMES 32

/* Once its thread runs, only that thread touches it. */
struct announcer {
    AvahiThreadedPoll *poll;
    AvahiClient *client;
    AvahiEntryGroup *group;
    char *instance;
    AvahiProtocol protocol;
    uint16_t port;
    bool clear_text;
};

static void take_next_name(struct announcer *announcer)
{
    char *next = avahi_alternative_service_name(announcer->instance);
    avahi_free(announcer->instance);
    announcer->instance = next;
}

static void publish(struct announcer *announcer)
{
    avahi_entry_group_reset(announcer->group);
    for (int i = 0; i < MOST_RENAMES && announcer->instance; i++) {
        if (avahi_entry_group_add_service(
                announcer->group, AVAHI_IF_UNSPEC, announcer->protocol, 0, announcer->instance,
                DISCOVER_TYPE, NULL, NULL, announcer->port,
                announcer->clear_text ? DISCOVER_CLEAR_TEXT : NULL, NULL) != AVAHI_ERR_COLLISION)
            break;
        take_next_name(announcer);
    }
    avahi_entry_group_commit(announcer->group);
}

static void on_group(UNUSED AvahiEntryGroup *group, AvahiEntryGroupState state, void *context)
{
    struct announcer *announcer = context;
    if (state != AVAHI_ENTRY_GROUP_COLLISION || !announcer->instance)
        return;
    take_next_name(announcer);
    publish(announcer);
}

static void on_client(AvahiClient *client, AvahiClientState state, void *context)
{
    struct announcer *announcer = context;
    if (state == AVAHI_CLIENT_S_RUNNING) {
        announcer->instance =
            announcer->instance ?: avahi_strdup(avahi_client_get_host_name(client));
        announcer->group = announcer->group ?: avahi_entry_group_new(client, on_group, announcer);
        if (announcer->group)
            publish(announcer);
    } else if (state == AVAHI_CLIENT_FAILURE && announcer->client == client) {
        avahi_client_free(client);
        announcer->group = NULL;
        announcer->client = NULL;
        announcer->client = avahi_client_new(avahi_threaded_poll_get(announcer->poll),
                                             AVAHI_CLIENT_NO_FAIL, on_client, announcer, NULL);
    } else if (announcer->group) { /* the host's own name is changing */
        avahi_entry_group_reset(announcer->group);
    }
}

struct announcer *announce_start(int family, uint16_t port, bool clear_text, struct error *err)
{
    int failure = AVAHI_ERR_NO_MEMORY;
    struct announcer *announcer = malloc(sizeof(*announcer));
    if (announcer)
        *announcer = (struct announcer){.poll = avahi_threaded_poll_new(),
                                        .protocol = avahi_af_to_proto(family),
                                        .port = port,
                                        .clear_text = clear_text};
    if (announcer && announcer->poll)
        announcer->client = avahi_client_new(avahi_threaded_poll_get(announcer->poll), 0, on_client,
                                             announcer, &failure);
    if (announcer && announcer->client) {
        failure = avahi_client_errno(announcer->client);
        bool refused = failure && failure != AVAHI_ERR_COLLISION;
        if (!refused && avahi_threaded_poll_start(announcer->poll) == 0)
            return announcer;
    }
    avahi_failure(failure, err);
    announce_stop(announcer);
    return NULL;
}

void announce_stop(struct announcer *announcer)
{
    if (!announcer)
        return;
    if (announcer->poll)
        avahi_threaded_poll_stop(announcer->poll);
    if (announcer->client)
        avahi_client_free(announcer->client);
    if (announcer->poll)
        avahi_threaded_poll_free(announcer->poll);
    avahi_free(announcer->instance);
    free(announcer);
}

#else

struct announcer *announce_start(UNUSED int family, UNUSED uint16_t port, UNUSED bool clear_text,
                                 struct error *err)
{
    avahi_absent(err);
    return NULL;
}

void announce_stop(UNUSED struct announcer *announcer)
{
}

#endif
