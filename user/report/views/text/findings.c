#include "report/views/text/findings.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "diagnose/loss.h"
#include "report/views/text/common.h"
#include "report/views/text/path.h"

static const char *loss_words(const json_t *phase, enum direction direction)
{
    const char *key = text_at(value_at(phase, "loss_kind"), direction_names[direction]);
    for (int kind = 0; kind < LOSS_KINDS; kind++)
        if (strcmp(key, loss_info[kind].key) == 0)
            return loss_info[kind].words;
    return "";
}

void text_loss(struct page *page, const json_t *phase)
{
    const json_t *ratios = value_at(phase, "loss_ratio");
    bool alike = strcmp(loss_words(phase, DIRECTION_DOWN), loss_words(phase, DIRECTION_UP)) == 0;
    char line[200] = "";
    if (!value_at(ratios, "down") && !value_at(ratios, "up"))
        return;
    for (int d = 0; d < DIRECTIONS; d++) {
        double ratio = number_at(ratios, direction_names[d]);
        text_append(line, sizeof(line), "%s%s %s", d ? ", " : "",
                    isnan(ratio) ? "not counted" : units_share(ratio).text, direction_names[d]);
        if (*loss_words(phase, d) && (d || !alike))
            text_append(line, sizeof(line), " (%s)", loss_words(phase, d));
    }
    page_label(page, "Loss");
    page_paragraph(page, INK_PLAIN, "%s", line);
}

void text_other_findings(struct page *page, const json_t *phase)
{
    const json_t *finding;
    char line[800] = "";
    FOR_EACH_ITEM (finding, value_at(phase, "findings"))
        if (finding_index)
            text_append(line, sizeof(line), "%s%s%s (%s)", *line ? ", " : "",
                        text_at(finding, "cause"), text_direction(finding),
                        units_ms(number_at(finding, "ms")).text);
    if (*line)
        page_paragraph(page, INK_PLAIN, "Also found: %s. -v has the evidence and the cures.", line);
}

static void print_queues(struct page *page, const json_t *result, const json_t *phase)
{
    const json_t *after_load = value_at(result, "after_load");
    text_queues(page, phase);
    if (!after_load)
        return;
    page_label(page, "After the load");
    page_paragraph(page, INK_PLAIN, "%s of %s small packets lost down, %s of %s up",
                   page_number(number_at(after_load, "lost.down"), 0).text,
                   page_number(number_at(after_load, "packets.down"), 0).text,
                   page_number(number_at(after_load, "lost.up"), 0).text,
                   page_number(number_at(after_load, "packets.up"), 0).text);
}

void text_findings(struct page *page, const json_t *result, const json_t *phase)
{
    const json_t *findings = value_at(phase, "findings"), *finding;
    if (!findings || !value_at(phase, "verdict"))
        return;
    page_heading(page, "Findings%s", json_array_size(findings) ? "" : ": none");
    FOR_EACH_ITEM (finding, findings) {
        page_put(page, INK_BOLD, "%zu. %s", finding_index + 1, text_at(finding, "cause"));
        page_paragraph(page, INK_PLAIN, "%s: %s (%s)", text_direction(finding),
                       units_ms(number_at(finding, "ms")).text, text_at(finding, "owner"));
        page_pad_to(page, 3);
        /* The first one's advice is the verdict's. */
        page_paragraph(page, INK_PLAIN, "%s%s%s", text_at(finding, "evidence"),
                       finding_index ? " " : "", finding_index ? text_at(finding, "advice") : "");
    }
    print_queues(page, result, phase);
}
