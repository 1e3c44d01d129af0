/* Whatever loads must also survive every view. */
#include "fuzz.h"

#include "report/compare/results.h"
#include "report/compare/watches.h"
#include "report/load.h"
#include "report/rediagnose.h"
#include "report/trend/trend.h"
#include "report/views/view.h"

static void view_all(const json_t *document)
{
    for (int format = 0; format < FORMAT_COUNT; format++) {
        struct error err;
        char *text = NULL;
        size_t size;
        if (view_check(kind_of(document), format, &err))
            continue;
        FILE *out = open_memstream(&text, &size);
        require(out && view_write(document, format, true, out) == 0 && fclose(out) == 0);
        require(!memchr(text, '\033', size));
        free(text);
    }
}

/* NULL if the document has no test. */
static json_t *trend_of(const json_t *document)
{
    struct error err;
    json_t *gathered = trend_start();
    if (document && trend_add(gathered, "a", document, &err) == 0)
        return trend_finish(gathered);
    json_decref(gathered);
    return NULL;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error err;
    json_t *skimmed = load_document(data, size, trend_unread, &err),
           *document = load_document(data, size, NULL, &err);
    json_t *trend = trend_of(document), *same = trend_of(skimmed);
    require(!trend || json_equal(trend, same));
    if (same)
        view_all(same);
    json_decref(trend);
    json_decref(same);
    json_decref(skimmed);
    if (!document) {
        require_printable(err.message);
        return 0;
    }
    view_all(document);
    if (rediagnose(document, &err) == 0)
        view_all(document);
    if (kind_of(document) == KIND_RESULT || kind_of(document) == KIND_WATCH) {
        json_t *comparison = (kind_of(document) == KIND_WATCH ? watch_compare : compare_make)(
            (json_t *[]){document, document}, (const char *[]){"a", "b"});
        require(comparison);
        view_all(comparison);
        json_decref(comparison);
    }
    json_decref(document);
    return 0;
}
