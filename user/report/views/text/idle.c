#include "report/views/text/idle.h"

#include <math.h>
#include <string.h>

#define NAME_COLUMNS 26

/* An address that is too long for its column, or that differs, gets a line of its own. */
static void print_name(struct page *page, enum ink ink, const json_t *hop)
{
    const char *a = text_at(hop, "a.address"), *b = text_at(hop, "b.address");
    if (value_at(hop, "ttl"))
        page_put(page, ink, "  %2u ", count_at(hop, "ttl"));
    else
        page_put(page, ink, "  server ");
    page_put(page, ink, "%s", *a ? a : *b ? b : "no answer");
    if (*a && *b && strcmp(a, b) != 0) {
        page_put(page, INK_YELLOW, ", then");
        page_end_line(page);
        page_put(page, INK_YELLOW, "     %s", b);
    }
    if (page->column > NAME_COLUMNS)
        page_end_line(page);
    page_pad_to(page, NAME_COLUMNS);
}

void text_idle_hops(struct page *page, const json_t *idle)
{
    const json_t *hop, *hops = value_at(idle, "hops");
    bool two = value_at(json_array_get(hops, json_array_size(hops) - 1), "b");
    FOR_EACH_ITEM (hop, hops) {
        double a = number_at(hop, "a.idle_ms"), b = number_at(hop, "b.idle_ms");
        bool marked =
            hop_index >= count_at(idle, "link.after_ttl") && hop_index < count_at(idle, "link.ttl");
        enum ink ink = marked ? INK_BOLD : INK_PLAIN;
        print_name(page, ink, hop);
        page_put(page, ink, "%14s", units_ms(a).text);
        if (two)
            page_put(page, ink, "%14s", units_ms(b).text);
        if (!isnan(b - a)) {
            char change[40];
            snprintf(change, sizeof(change), "%c%s", b < a ? '-' : '+', units_ms(fabs(b - a)).text);
            page_put(page, marked ? INK_BOLD : INK_DIM, "%15s%s", change,
                     marked ? "  <- here" : "");
        }
        page_end_line(page);
    }
}
