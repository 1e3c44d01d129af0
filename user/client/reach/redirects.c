#include "client/reach/redirects.h"

#include <string.h>

bool redirects_is_one(const struct fetch *fetch, bool posted)
{
    int status = fetch->response.status;
    return status / 100 == 3 && *fetch->location && !(posted && status == 303);
}

static int find_next(struct url *next, const struct session *session, const struct url *url,
                     const char *location, struct error *err)
{
    if (url_resolve(next, url, location, err)) {
        secret_blank_echoes(&session->secrets, err->message);
        return -1;
    }
    url_hide_echo(next, &session->secrets);
    return 0;
}

int redirects_follow(const struct session *session, struct url *url, const struct fetch *fetch,
                     int count, struct error *err)
{
    struct url next;
    if (count == REDIRECTS_MOST) {
        error_set(err, ERROR_HTTP, "more than %d redirects", REDIRECTS_MOST);
    } else if (find_next(&next, session, url, fetch->location, err)) {
        err->kind = ERROR_HTTP;
        error_wrap(err, "a bad redirect");
    } else if (url->tls && !next.tls) {
        error_set(err, ERROR_HTTP, "refusing a redirect from https to http (%.200s)",
                  url_format(&next).text);
    } else {
        *url = next;
        return 0;
    }
    return error_wrap(err, "%s", url_format(url).text);
}

struct inquiry {
    const struct session *session;
    struct dialled *first;
    struct url first_url;
    const struct url *via;
    struct fetch *fetch;
};

/* Returns the status, or 0. */
static int glance_at(const struct inquiry *inquiry, const struct url *url, enum glance glance)
{
    struct dialled own = {0}, *first = inquiry->first;
    struct url via = *url;
    struct error ignored;
    if (strcmp(url->host, inquiry->first_url.host) == 0) {
        via = *inquiry->via;
        via.port = *inquiry->session->connect_to.host ? via.port : 0;
    }
    /* A server may close a connection that it has answered on, and not say that it will. */
    if (first->conn && !first->conn->going_away && url_same_origin(url, &inquiry->first_url) &&
        fetch_glance(inquiry->fetch, first, inquiry->session, url, glance))
        return inquiry->fetch->response.status;
    if (dial(&own, inquiry->session, inquiry->session->http, url, &via, &ignored))
        return 0;
    fetch_glance(inquiry->fetch, &own, inquiry->session, url, glance);
    dial_close(&own);
    return inquiry->fetch->response.status;
}

/* The start of a download would still be in a slow link's queue when the idle latency is timed. */
static bool is_redirected(const struct inquiry *inquiry, const struct url *url, bool posts)
{
    int status = glance_at(inquiry, url, posts ? GLANCE_POST : GLANCE_HEAD);
    if (!posts && status >= 400)
        status = glance_at(inquiry, url, GLANCE_GET);
    return status && redirects_is_one(inquiry->fetch, posts);
}

static int chase(const struct inquiry *inquiry, struct url *url, bool posts, int count,
                 struct error *err)
{
    for (; is_redirected(inquiry, url, posts); count++)
        if (redirects_follow(inquiry->session, url, inquiry->fetch, count, err))
            return -1;
    return loop_check_signal(inquiry->session->loop, err);
}

int redirects_settle(struct session *session, struct dialled *first, const struct url *via,
                     struct fetch *fetch, struct error *err)
{
    struct url *urls = session->config.urls, *small = &urls[CONFIG_SMALL];
    const struct inquiry inquiry = {session, first, *small, via, fetch};
    int direction = session->options->settings.direction;
    const bool used[CONFIG_URLS] = {
        [CONFIG_LARGE] = direction != DIRECTION_UP, [CONFIG_UPLOAD] = direction != DIRECTION_DOWN};
    if (redirects_is_one(fetch, false) &&
        (redirects_follow(session, small, fetch, 0, err) || chase(&inquiry, small, false, 1, err)))
        return -1;
    /* The download last: the only way to stop it is with its connection. */
    for (int which = CONFIG_URLS - 1; which >= 0; which--) {
        if (!used[which])
            continue;
        if (chase(&inquiry, &urls[which], which == CONFIG_UPLOAD, 0, err))
            return -1;
        if (strcmp(urls[which].host, small->host) != 0)
            return error_set(err, ERROR_HTTP,
                             "redirects lead the test's URLs to two hosts, %s and %s, and the "
                             "test needs them on one",
                             small->host, urls[which].host);
    }
    return 0;
}
