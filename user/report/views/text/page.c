#include "report/views/text/page.h"

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

#define LABEL_COLUMNS 16
/* A space at which no line ends. Printable text has no control character of its own. */
#define TIE '\1'

static const char *setting(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

struct page page_open(FILE *out)
{
    /* The locale is never set, so that numbers do not depend on it: its name is enough here. */
    const char *locale = setting("LC_ALL") ?: setting("LC_CTYPE") ?: setting("LANG") ?: "";
    return (struct page){
        .out = out,
        .colour = isatty(fileno(out)) && !setting("NO_COLOR") &&
                  strcmp(setting("TERM") ?: "", "dumb") != 0,
        .unicode = strcasestr(locale, "utf-8") || strcasestr(locale, "utf8"),
    };
}

static int width_of(const char *text, size_t length)
{
    int width = 0;
    for (size_t i = 0; i < length; i++)
        width += (text[i] & 0xc0) != 0x80;
    return width;
}

static void emit(struct page *page, enum ink ink, const char *text, size_t length)
{
    static const char *const codes[] = {"", "1", "2", "31", "32", "33", "34", "35"};
    if (page->colour && ink && length)
        fprintf(page->out, "\033[%sm%.*s\033[0m", codes[ink], (int)length, text);
    else
        fwrite(text, 1, length, page->out);
    page->column += width_of(text, length);
}

#define FORMAT_PRINTABLE(text, format)               \
    do {                                             \
        va_list args;                                \
        va_start(args, format);                      \
        vsnprintf(text, sizeof(text), format, args); \
        va_end(args);                                \
        text_make_printable(text);                   \
    } while (0)

void page_put(struct page *page, enum ink ink, const char *format, ...)
{
    char text[1024];
    FORMAT_PRINTABLE(text, format);
    emit(page, ink, text, strlen(text));
}

/* As many whole words as fit in `room`, and at least one. */
static size_t line_length(const char *text, int room)
{
    size_t length = strcspn(text, " ");
    while (text[length]) {
        size_t longer = length + 1 + strcspn(text + length + 1, " ");
        if (width_of(text, longer) > room)
            break;
        length = longer;
    }
    return length;
}

static void replace_in(char *text, size_t length, char from, char to)
{
    for (size_t i = 0; i < length; i++)
        if (text[i] == from)
            text[i] = to;
}

/* A command between backquotes can be pasted only from one line, so it is made one word. */
static void tie_commands(char *text, int room)
{
    char *opening, *closing;
    for (char *rest = text; (opening = strchr(rest, '`')) && (closing = strchr(opening + 1, '`'));
         rest = closing + 1) {
        char *word = opening;
        while (word > text && word[-1] != ' ')
            word--;
        if (width_of(word, (size_t)(closing - word) + strcspn(closing, " ")) <= room)
            replace_in(opening, (size_t)(closing - opening), ' ', TIE);
    }
}

void page_paragraph(struct page *page, enum ink ink, const char *format, ...)
{
    char text[2048];
    int indent = page->column;
    FORMAT_PRINTABLE(text, format);
    tie_commands(text, PAGE_COLUMNS - indent);
    char *rest = text;
    do {
        size_t length = line_length(rest, PAGE_COLUMNS - 1 - indent);
        replace_in(rest, length, TIE, ' ');
        page_pad_to(page, indent);
        emit(page, ink, rest, length);
        page_end_line(page);
        rest += length + strspn(rest + length, " ");
    } while (*rest);
}

void page_pad_to(struct page *page, int column)
{
    for (; page->column < column; page->column++)
        fputc(' ', page->out);
}

void page_end_line(struct page *page)
{
    fputc('\n', page->out);
    page->column = 0;
}

void page_heading(struct page *page, const char *format, ...)
{
    char text[256];
    FORMAT_PRINTABLE(text, format);
    page_end_line(page);
    page_paragraph(page, INK_BOLD, "%s", text);
}

void page_label(struct page *page, const char *label)
{
    page_put(page, INK_PLAIN, "%s ", label);
    page_pad_to(page, LABEL_COLUMNS);
}

const char *page_block(const struct page *page)
{
    return page->unicode ? "█" : "#";
}

const char *page_shade(const struct page *page)
{
    return page->unicode ? "░" : "=";
}

void page_stacked_bar(struct page *page, enum ink ink, double base_share, double share, int width)
{
    static const char *const eighths[] = {"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"};
    char base[3 * PAGE_COLUMNS + 1] = "", bar[3 * PAGE_COLUMNS + 1] = "";
    long steps = page->unicode ? 8 : 1;
    base_share = fmin(fmax(base_share, 0), 1);
    long base_length = lround(base_share * width);
    /* From the difference, so that rounding the base never shows as an addition to it. */
    long length = lround(fmin(fmax(share - base_share, 0) * width, (double)(width - base_length)) *
                         (double)steps);
    for (long i = 0; i < base_length; i++)
        text_append(base, sizeof(base), "%s", page_shade(page));
    for (long i = 0; i < length / steps; i++)
        text_append(bar, sizeof(bar), "%s", page_block(page));
    text_append(bar, sizeof(bar), "%s", eighths[length % steps]);
    if (!*base && !*bar)
        return;
    page_put(page, INK_PLAIN, " ");
    page_put(page, INK_DIM, "%s", base);
    page_put(page, ink, "%s", bar);
}

void page_bar(struct page *page, enum ink ink, double share, int width)
{
    page_stacked_bar(page, ink, 0, share, width);
}

struct unit_text page_number(double value, int decimals)
{
    struct unit_text out = {"-"};
    if (isfinite(value))
        snprintf(out.text, sizeof(out.text), "%.*f", decimals, value);
    return out;
}

struct unit_text page_ms(double ms)
{
    return page_number(ms, fabs(ms) >= 999.5 ? 0 : fabs(ms) >= 0.995 ? 1 : 2);
}
