#include "fuzz.h"

#include "base/text.h"
#include "base/url.h"

/* What was accepted means the same when it is written out and read again. */
static void require_stable(const struct url *url)
{
    struct url again;
    struct error err;
    struct url_text text = url_format(url);
    require(!strpbrk(text.text, "?#"));
    text_append(text.text, sizeof(text.text), "%s", strchr(url->path, '?') ?: "");
    require_printable(text.text);
    require(url->path[0] == '/' && !strchr(text.text, ' '));
    if (strlen(text.text) <= URL_MAX_LENGTH)
        require(url_parse(&again, text.text, &err) == 0 && url_same_origin(url, &again) &&
                strcmp(url->path, again.path) == 0);
}

/* However a URL was mistyped, what follows its '?' or '#' is not shown. */
static void require_stripped(const char *text)
{
    struct url_text shown = url_show_target(text);
    require(!strstr(shown.text, "://") || !strpbrk(shown.text, "?#"));
    char *copy = strdup(text);
    require(copy);
    secret_blank_url(copy);
    require(strlen(copy) == strlen(text));
    memcpy(copy, text, strlen(text) + 1);
    secret_strip_prose(copy);
    memcpy(copy, text, strlen(text) + 1);
    secret_blank_echoes(&(struct secrets){.values = {"abcd"}, .paths = {text}}, copy);
    require(!strstr(copy, "abcd"));
    free(copy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = string_of(data, size);
    struct url url, base;
    struct error err;
    if (url_parse_target(&url, text, &err) == 0)
        require_stable(&url);
    else
        require_printable(err.message);
    if (url_parse_host(&url, text, &err) == 0)
        require_printable(url.host);
    require(url_parse(&base, "https://nq.test/a/b?c", &err) == 0);
    if (url_resolve(&url, &base, text, &err) == 0)
        require_stable(&url);
    url_is_authority(text);
    require_stripped(text);
    free(text);
    return 0;
}
