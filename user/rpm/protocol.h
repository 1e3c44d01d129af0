/* The versions of HTTP that the test can run over. */
#ifndef NQ_RPM_PROTOCOL_H
#define NQ_RPM_PROTOCOL_H

enum http_version {
    HTTP_AUTO, /* 2, or 1.1 where the other end has no 2 */
    HTTP_1,
    HTTP_2,
    HTTP_3
};

/* "HTTP/1.1" and so on. */
static inline const char *http_version_name(enum http_version version)
{
    static const char *const names[] = {"HTTP", "HTTP/1.1", "HTTP/2", "HTTP/3"};
    return names[version];
}

#endif
