#include "cli/files/stored.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/json.h"
#include "net/file.h"
#include "report/load.h"
#include "report/trend/trend.h"

#define PAGE_DOCUMENT "<script id=\"document\" type=\"application/json\">"

/* The document that a page embeds, or NULL. It has no "<" of its own. */
static json_t *embedded(const char *bytes)
{
    struct error ignored;
    const char *start = *bytes == '<' ? strstr(bytes, PAGE_DOCUMENT) : NULL;
    if (!start)
        return NULL;
    start += strlen(PAGE_DOCUMENT);
    return json_parse_part(start, strcspn(start, "<"), trend_unread, ERROR_FILE, &ignored);
}

static bool is_table(const char *bytes)
{
    static const char *const headings[] = {"phase,in_window,", "lowat,cc,", "comm,pid,"};
    for (size_t i = 0; i < ARRAY_LEN(headings); i++)
        if (strncmp(bytes, headings[i], strlen(headings[i])) == 0)
            return true;
    return false;
}

static struct stored stored_in(const char *bytes, size_t size)
{
    struct error ignored;
    /* A table does not say how its test ended. One that measured nothing has no decimal. */
    if (is_table(bytes))
        return (struct stored){strchr(bytes, '.') ? MEASUREMENT_COMPLETE : MEASUREMENT_EMPTY,
                               FORMAT_CSV};
    json_t *page = embedded(bytes),
           *document = page ?: json_parse_part(bytes, size, trend_unread, ERROR_FILE, &ignored);
    struct stored stored = {completeness_of(document), page ? FORMAT_HTML : FORMAT_JSON};
    /* Damaged, or the lines of --events: its owner can still get the figures out. */
    if (!document && strstr(bytes, "\"schema\"") && strstr(bytes, "\"nqtrace\""))
        stored = (struct stored){MEASUREMENT_PARTIAL, *bytes == '<' ? FORMAT_HTML : FORMAT_JSON};
    json_decref(document);
    return stored;
}

struct stored stored_read(const char *path)
{
    struct stat found;
    struct error ignored;
    size_t size;
    if (stat(path, &found) || !S_ISREG(found.st_mode))
        return (struct stored){NOT_MEASUREMENT, FORMAT_TEXT};
    char *bytes = file_read(path, LOAD_MAX_BYTES, &size, &ignored);
    struct stored stored =
        bytes ? stored_in(bytes, size) : (struct stored){MEASUREMENT_COMPLETE, FORMAT_JSON};
    free(bytes);
    return stored;
}

/* Its document, or its text if it has none. NULL if it cannot be read. */
static json_t *content_of(const char *path)
{
    struct error ignored;
    size_t size;
    char *bytes = file_read(path, LOAD_MAX_BYTES, &size, &ignored);
    if (!bytes)
        return NULL;
    json_t *content = embedded(bytes)
                          ?: json_parse_object(bytes, size, ERROR_FILE, &ignored)
                          ?: json_stringn_nocheck(bytes, size);
    free(bytes);
    /* Or a page that is made again without its secrets would leave them in a backup. */
    load_strip_secrets(content);
    return content;
}

bool stored_equals(const char *path, const json_t *document)
{
    json_t *content = content_of(path);
    bool equal = json_equal(content, document);
    json_decref(content);
    return equal;
}

bool stored_alike(const char *one, const char *other)
{
    json_t *content = content_of(other);
    bool equal = stored_equals(one, content);
    json_decref(content);
    return equal;
}
