/* Writing to a terminal: colour, wrapping and bars. Text from a document stays text. */
#ifndef NQ_REPORT_VIEWS_TEXT_PAGE_H
#define NQ_REPORT_VIEWS_TEXT_PAGE_H

#include <stdio.h>

#include "base/units.h"

#define PAGE_COLUMNS 80

enum ink {
    INK_PLAIN,
    INK_BOLD,
    INK_DIM,
    INK_RED,
    INK_GREEN,
    INK_YELLOW,
    INK_BLUE,
    INK_MAGENTA
};

struct page {
    FILE *out;
    bool colour, unicode;
    int column;
};

/* Colour only on a terminal, and without NO_COLOR; block characters only in a UTF-8 locale. */
struct page page_open(FILE *out);

/* Continues the line. Control characters, line breaks among them, are replaced. */
void page_put(struct page *page, enum ink ink, const char *format, ...) PRINTF_LIKE(3, 4);

/*
 * Continues the line, wraps it under the column where it began, and ends it. A command between
 * backquotes stays on one line if it fits on one.
 */
void page_paragraph(struct page *page, enum ink ink, const char *format, ...) PRINTF_LIKE(3, 4);

void page_pad_to(struct page *page, int column);
void page_end_line(struct page *page);

/* A blank line, then a bold one. */
void page_heading(struct page *page, const char *format, ...) PRINTF_LIKE(2, 3);

/* Starts a line of a two-column list, and leaves the cursor in the second column. */
void page_label(struct page *page, const char *label);

/* `share` of `width` columns. */
void page_bar(struct page *page, enum ink ink, double share, int width);

/* The same, of which `base_share` is shaded. */
void page_stacked_bar(struct page *page, enum ink ink, double base_share, double share, int width);

/* The characters of a bar, and of its shaded part. */
const char *page_block(const struct page *page);
const char *page_shade(const struct page *page);

/* A number for a table, or "-" for NaN. */
struct unit_text page_number(double value, int decimals);

/* With fewer decimals as it grows. */
struct unit_text page_ms(double ms);

#endif
