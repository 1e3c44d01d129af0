#include "report/views/text/path.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "report/views/text/common.h"

#define ADDRESS_COLUMN 7
#define IPV4_COLUMNS 15
#define IPV6_COLUMNS 39
#define FIGURE_COLUMNS 8
#define MOST_BAR_COLUMNS 30

struct words {
    char text[200];
};

/* "between A and B". */
static struct words place_of(const json_t *link)
{
    struct words out = {""};
    if (json_is_true(value_at(link, "radio")))
        text_append(out.text, sizeof(out.text), "on the Wi-Fi link, ");
    if (count_at(link, "after_ttl") == 0)
        text_append(out.text, sizeof(out.text), "between this machine");
    else if (value_at(link, "after_address"))
        text_append(out.text, sizeof(out.text), "between %.64s", text_at(link, "after_address"));
    else
        text_append(out.text, sizeof(out.text), "between hop %u", count_at(link, "after_ttl"));
    text_append(out.text, sizeof(out.text), " and %.64s", text_at(link, "address"));
    return out;
}

void text_bleaching(struct page *page, const json_t *phase)
{
    const json_t *link = value_at(phase, "bleached_at");
    if (link)
        page_paragraph(page, INK_PLAIN, "ECT(1) is lost on the way up %s.", place_of(link).text);
}

static bool print_both_directions(struct page *page, const char *label, const json_t *pair,
                                  struct unit_text in_unit(double value))
{
    char line[100] = "";
    for (int d = 0; d < DIRECTIONS; d++)
        if (value_at(pair, direction_names[d]))
            text_append(line, sizeof(line), "%s%s %s", *line ? ", " : "",
                        in_unit(number_at(pair, direction_names[d])).text, direction_names[d]);
    if (!*line)
        return false;
    page_label(page, label);
    page_paragraph(page, INK_PLAIN, "%s", line);
    return true;
}

void text_queues(struct page *page, const json_t *phase)
{
    if (!print_both_directions(page, "Network queues", value_at(phase, "queueing_ms"), units_ms))
        text_reason(page, "Network queues", "not split by direction",
                    text_at(phase, "queueing_reason"));
    print_both_directions(page, "Link rate", value_at(phase, "link_bps"), units_rate);
    print_both_directions(page, "Shape to", value_at(phase, "shape_bps"), units_rate);
}

/* Continues the line, and ends it. */
static void print_queue(struct page *page, const json_t *link)
{
    page_paragraph(page, INK_PLAIN, "%s%s, %s",
                   value_at(link, "ms") ? units_ms(number_at(link, "ms")).text : "a queue",
                   text_direction(link), place_of(link).text);
}

struct table {
    struct page *page;
    const json_t *hops;
    const json_t *queues[2], *bleached; /* each is NULL once it has been marked */
    int address_columns, bar_columns;
    double longest_ms;
};

/* A slow router's times say nothing of the path, and one time alone shows no change. */
static bool has_bar(const json_t *hop)
{
    return !json_is_true(value_at(hop, "slow")) && value_at(hop, "idle_ms") &&
           value_at(hop, "loaded_ms");
}

static struct table table_of(struct page *page, const json_t *phase)
{
    const json_t *hop;
    struct table table = {
        .page = page,
        .hops = value_at(phase, "hops"),
        .queues = {value_at(phase, "bottleneck"), value_at(phase, "other_bottleneck")},
        .bleached = value_at(phase, "bleached_at"),
        .address_columns = IPV4_COLUMNS,
    };
    FOR_EACH_ITEM (hop, table.hops) {
        int columns = (int)strnlen(text_at(hop, "address"), IPV6_COLUMNS);
        if (columns > table.address_columns)
            table.address_columns = columns;
        if (has_bar(hop))
            table.longest_ms = fmax(table.longest_ms,
                                    fmax(number_at(hop, "idle_ms"), number_at(hop, "loaded_ms")));
    }
    int room = PAGE_COLUMNS - 2 - ADDRESS_COLUMN - table.address_columns - 2 * FIGURE_COLUMNS;
    table.bar_columns = room < MOST_BAR_COLUMNS ? room : MOST_BAR_COLUMNS;
    return table;
}

/* A TTL of NaN is the target's, which is beyond all others. */
static bool begins_before(const json_t *link, double ttl)
{
    return link && !(ttl <= number_at(link, "after_ttl"));
}

static void mark_links_before(struct table *table, double ttl)
{
    struct page *page = table->page;
    for (size_t i = 0; i < ARRAY_LEN(table->queues); i++) {
        if (!begins_before(table->queues[i], ttl))
            continue;
        page_put(page, text_owner_ink(OWNER_NETWORK), "%-*s", ADDRESS_COLUMN, "QUEUE");
        print_queue(page, table->queues[i]);
        table->queues[i] = NULL;
    }
    if (begins_before(table->bleached, ttl)) {
        page_put(page, INK_BOLD, "%-*s", ADDRESS_COLUMN, "ECN");
        page_paragraph(page, INK_PLAIN, "ECT(1) is lost %s", place_of(table->bleached).text);
        table->bleached = NULL;
    }
}

static void print_remark(struct page *page, const char *remark)
{
    page_pad_to(page, ADDRESS_COLUMN + 2);
    page_paragraph(page, INK_DIM, "%s", remark);
}

static void print_hop(const struct table *table, const json_t *hop)
{
    struct page *page = table->page;
    double idle_ms = number_at(hop, "idle_ms"), loaded_ms = number_at(hop, "loaded_ms");
    page_put(page, INK_PLAIN, "%*s  %.*s", ADDRESS_COLUMN - 2,
             page_number(number_at(hop, "ttl"), 0).text, IPV6_COLUMNS, text_at(hop, "address"));
    page_pad_to(page, ADDRESS_COLUMN + table->address_columns);
    page_put(page, INK_PLAIN, "%*s%*s", FIGURE_COLUMNS, page_ms(idle_ms).text, FIGURE_COLUMNS,
             page_ms(loaded_ms).text);
    if (has_bar(hop))
        page_stacked_bar(page, text_owner_ink(OWNER_NETWORK), idle_ms / table->longest_ms,
                         loaded_ms / table->longest_ms, table->bar_columns);
    page_end_line(page);
    if (json_is_true(value_at(hop, "slow")))
        print_remark(page, "answers slowly: packets that go on do not wait that long");
    if (json_is_true(value_at(hop, "several_addresses")))
        print_remark(page, "other routers answer at this distance too");
    if (!value_at(hop, "ttl"))
        print_remark(page, "the target, timed by TCP handshakes: it does not answer UDP");
}

/* One row for the silent hops from `first` on. Returns the index after them. */
static size_t print_silence(const struct table *table, size_t first)
{
    size_t end = first + 1;
    char ttls[32] = "";
    while (end < json_array_size(table->hops) &&
           !value_at(json_array_get(table->hops, end), "address"))
        end++;
    text_append(ttls, sizeof(ttls), "%u", count_at(json_array_get(table->hops, first), "ttl"));
    if (end - first > 1)
        text_append(ttls, sizeof(ttls), "-%u",
                    count_at(json_array_get(table->hops, end - 1), "ttl"));
    page_put(table->page, INK_DIM, "%*s  no answer", ADDRESS_COLUMN - 2, ttls);
    page_end_line(table->page);
    return end;
}

static void print_table(struct page *page, const json_t *phase)
{
    struct table table = table_of(page, phase);
    page_put(page, INK_DIM, "%*s  %-*s%*s%*s %s idle, %s added", ADDRESS_COLUMN - 2, "TTL",
             table.address_columns, "address", FIGURE_COLUMNS, "idle", FIGURE_COLUMNS, "loaded",
             page_shade(page), page_block(page));
    page_end_line(page);
    for (size_t i = 0; i < json_array_size(table.hops);) {
        const json_t *hop = json_array_get(table.hops, i);
        mark_links_before(&table, number_at(hop, "ttl"));
        if (value_at(hop, "address")) {
            print_hop(&table, hop);
            i++;
        } else {
            i = print_silence(&table, i);
        }
    }
    mark_links_before(&table, NAN);
}

static void print_bottleneck(struct page *page, const json_t *link)
{
    if (!link)
        return;
    page_label(page, "Bottleneck");
    print_queue(page, link);
}

/* Without --l4s no hop is asked, and there is nothing to explain. */
static bool quotes_marks(const json_t *phase)
{
    const json_t *hop;
    FOR_EACH_ITEM (hop, value_at(phase, "hops"))
        if (value_at(hop, "ect1_mark"))
            return true;
    return false;
}

void text_path(struct page *page, const json_t *phase)
{
    const char *no_hops = text_at(phase, "hops_reason"),
               *no_bottleneck = text_at(phase, "bottleneck_reason");
    if (!value_at(phase, "hops") && !*no_hops && !*no_bottleneck)
        return;
    if (json_array_size(value_at(phase, "hops")) > 1) {
        page_heading(page, "The path to the target (round trips in ms)");
        print_table(page, phase);
    } else {
        page_heading(page, "The path to the target");
        text_reason(page, "Hops", "not measured", no_hops);
        if (json_array_size(value_at(phase, "hops"))) {
            page_label(page, "Hops");
            page_paragraph(page, INK_PLAIN, "only the target");
        }
        print_bottleneck(page, value_at(phase, "bottleneck"));
        print_bottleneck(page, value_at(phase, "other_bottleneck"));
    }
    if (strcmp(no_bottleneck, no_hops) != 0)
        text_reason(page, "Bottleneck", "none named", no_bottleneck);
    if (quotes_marks(phase))
        text_reason(page, "Bleaching", "none seen", text_at(phase, "bleached_reason"));
    /* With a verdict, they follow its findings. */
    if (!value_at(phase, "verdict"))
        text_queues(page, phase);
}
