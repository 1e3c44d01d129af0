#include "report/views/watch/live.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "report/views/watch/table.h"

#define HOME "\033[H"
#define ERASE_BELOW "\033[J"
#define OTHER_LINES 5 /* the title, a gap, the header, and the cursor's */

bool live_is_possible(void)
{
    return isatty(STDERR_FILENO) && strcmp(getenv("TERM") ?: "dumb", "dumb") != 0;
}

static bool may_draw(void)
{
    pid_t foreground = tcgetpgrp(STDERR_FILENO);
    return (foreground <= 0 || foreground == getpgrp()) &&
           poll(&(struct pollfd){.fd = STDERR_FILENO, .events = POLLOUT}, 1, 0) > 0;
}

static void draw(struct page *page, const json_t *interval, bool by_socket, int lines)
{
    const json_t *row;
    page_put(page, INK_BOLD, "%.0f s, %.0f sockets.", number_at(interval, "end_s"),
             number_at(interval, "socket_count"));
    page_put(page, INK_DIM, " The last second, worst first. Enter: by %s. Ctrl-C: end.",
             by_socket ? "process" : "socket");
    page_end_line(page);
    page_end_line(page);
    table_header(page, by_socket);
    FOR_EACH_ITEM (row, value_at(interval, by_socket ? "sockets" : "processes"))
        if ((int)(row_index + 1) * (1 + by_socket) <= lines - OTHER_LINES)
            (by_socket ? table_socket : table_process)(page, row);
}

/* In one write, so that it does not flicker. */
void live_draw(const json_t *interval, bool by_socket)
{
    struct winsize size = {0};
    struct page page = page_open(stderr);
    char *frame = NULL;
    size_t length = 0;
    if (!may_draw() || !(page.out = open_memstream(&frame, &length)))
        return;
    ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
    fputs(HOME ERASE_BELOW, page.out);
    /* On a narrow terminal each line wraps. */
    draw(&page, interval, by_socket,
         (size.ws_row ?: 24) / (size.ws_col && size.ws_col < PAGE_COLUMNS ? 2 : 1));
    if (fclose(page.out) == 0)
        fwrite(frame, 1, length, stderr);
    free(frame);
}

void live_clear(void)
{
    if (may_draw())
        fputs(HOME ERASE_BELOW, stderr);
}
