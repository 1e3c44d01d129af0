#include "client/header.h"

#include <ctype.h>
#include <nghttp2/nghttp2.h>
#include <string.h>

#define MAX_VALUE_BYTES 4096
/* nghttp2 sends no header block of over 64 KiB, and the URL and our own headers need room. */
#define MAX_TOTAL_BYTES 61440

/* NULL if a user may set it. */
static const char *why_reserved(const char *name)
{
    static const struct {
        const char *names[5], *why;
    } kinds[] = {
        {{"connection", "keep-alive", "proxy-connection", "transfer-encoding", "upgrade"},
         "HTTP/2 forbids connection-specific headers"},
        {{"host"}, "name that host as the target, and use --connect-to"},
        {{"content-length"}, "the test decides what it uploads"},
        {{"accept-encoding"}, "the test must ask for uncompressed bodies"},
        {{"priority"}, "the test's probes must carry no priority"},
    };
    for (size_t kind = 0; kind < ARRAY_LEN(kinds); kind++)
        for (size_t i = 0; i < ARRAY_LEN(kinds[kind].names) && kinds[kind].names[i]; i++)
            if (strcmp(name, kinds[kind].names[i]) == 0)
                return kinds[kind].why;
    return NULL;
}

static int take_name(struct header *header, const char *text, size_t length, struct error *err)
{
    if (length >= sizeof(header->name))
        return error_set(err, ERROR_USAGE, "a header's name is over %zu bytes",
                         sizeof(header->name) - 1);
    for (size_t i = 0; i < length; i++)
        header->name[i] = (char)tolower((unsigned char)text[i]);
    header->name[length] = '\0';
    if (!nghttp2_check_header_name((const uint8_t *)header->name, length))
        return error_set(err, ERROR_USAGE,
                         "what precedes the colon is not a header name: use letters, digits and "
                         "hyphens, with no space or quotation mark");
    const char *why = why_reserved(header->name);
    return why ? error_set(err, ERROR_USAGE, "the %s header cannot be set: %s", header->name, why)
               : 0;
}

static int take_value(struct header *header, const char *value, struct error *err)
{
    size_t length = strlen(value);
    header->value = value;
    if (length > MAX_VALUE_BYTES)
        return error_set(err, ERROR_USAGE, "the value of %s is over %d bytes", header->name,
                         MAX_VALUE_BYTES);
    if (!nghttp2_check_header_value((const uint8_t *)value, length))
        return error_set(err, ERROR_USAGE, "the value of %s has a control character", header->name);
    if (length && isblank((unsigned char)value[length - 1]))
        return error_set(err, ERROR_USAGE, "the value of %s ends in a space, which HTTP/2 forbids",
                         header->name);
    /* Without quotes the token is the next argument, and would be looked up as a host. */
    if (strcmp(header->name, "authorization") == 0 &&
        (!length || strcasecmp(value, "Bearer") == 0 || strcasecmp(value, "Basic") == 0))
        return error_set(err, ERROR_USAGE,
                         "authorization has no credentials: give the whole header, as in "
                         "'Authorization: Bearer TOKEN'");
    if (strcmp(header->name, "te") != 0)
        return 0;
    header->value = "trailers"; /* a server may know no other spelling */
    return strcasecmp(value, header->value) == 0
               ? 0
               : error_set(err, ERROR_USAGE,
                           "HTTP/2 forbids a te header with any value but trailers");
}

size_t header_bytes(const struct connect_options *options)
{
    size_t total = 0;
    for (size_t i = 0; i < options->header_count; i++)
        total += strlen(options->headers[i].name) + strlen(options->headers[i].value);
    return total;
}

int header_add(struct connect_options *options, const char *text, struct error *err)
{
    size_t length = strcspn(text, ":");
    if (options->header_count == CLIENT_MAX_HEADERS)
        return error_set(err, ERROR_USAGE, "more than %d headers", CLIENT_MAX_HEADERS);
    if (!text[length])
        return error_set(err, ERROR_USAGE, "a header must look like 'Name: value'");
    if (!length)
        return error_set(
            err, ERROR_USAGE,
            "a header needs a name before its colon; pseudo-headers come from the URL");
    struct header *header = &options->headers[options->header_count];
    const char *value = text + length + 1;
    if (take_name(header, text, length, err) ||
        take_value(header, value + strspn(value, " \t"), err))
        return -1;
    options->header_count++;
    if (header_bytes(options) > MAX_TOTAL_BYTES)
        return error_set(err, ERROR_USAGE, "the headers come to over %d bytes", MAX_TOTAL_BYTES);
    return 0;
}

int header_add_lines(struct connect_options *options, char *text, struct error *err)
{
    size_t before = options->header_count;
    for (int number = 1; *text; number++) {
        char *line = text + strspn(text, " \t"), *end = line + strcspn(line, "\r\n");
        text = end + (strncmp(end, "\r\n", 2) == 0 ? 2 : *end != '\0');
        while (end > line && isblank((unsigned char)end[-1]))
            end--;
        *end = '\0';
        if (*line && *line != '#' && header_add(options, line, err))
            return error_wrap(err, "line %d", number);
    }
    return options->header_count > before ? 0 : error_set(err, ERROR_USAGE, "it holds no header");
}
