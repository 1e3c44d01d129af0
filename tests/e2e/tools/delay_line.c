/*
 * delay_line COUNTS [FIELD=NUMBER]...
 * The demo's delay line, for a router of the tests' lab. The fields are those of struct
 * link_setting, and busy_from_ns counts from now. The file COUNTS holds its struct link_counts.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "lab/delay_line.h"
#include "net/clock.h"

static struct delay_line line = {.ingress = {"down", "up"}, .ipv6 = true};

/* clang-format off */
#define FIELD(name) {#name "=", &line.link.name}
#define EACH_WAY(name) {"up_" #name "=", &line.link.directions[LINK_UP].name}, \
                       {"down_" #name "=", &line.link.directions[LINK_DOWN].name}
/* clang-format on */

static const struct {
    const char *prefix;
    int64_t *value;
} FIELDS[] = {FIELD(delay.least_ns),   FIELD(delay.jitter_ns), FIELD(delay.bunch_ns),
              EACH_WAY(rate_bps),      EACH_WAY(queue_ns),     EACH_WAY(away_ns),
              EACH_WAY(late_ppm),      EACH_WAY(busy_ns),      FIELD(discipline),
              FIELD(period_ns),        FIELD(late_ns),         FIELD(airtime_bps),
              FIELD(airtime_queue_ns), FIELD(doze_after_ns),   FIELD(beacon_ns),
              FIELD(busy_from_ns),     FIELD(busy_ppm)};

static bool set(const char *word)
{
    for (size_t i = 0; i < ARRAY_LEN(FIELDS); i++) {
        size_t length = strlen(FIELDS[i].prefix);
        if (strncmp(word, FIELDS[i].prefix, length) == 0) {
            *FIELDS[i].value = strtoll(word + length, NULL, 10);
            return true;
        }
    }
    return false;
}

static struct link_counts *map_counts(const char *path)
{
    int fd = open(path, O_RDWR | O_CREAT | O_TRUNC, 0644);
    if (fd < 0 || ftruncate(fd, sizeof(struct link_counts)))
        return MAP_FAILED;
    return mmap(NULL, sizeof(struct link_counts), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
}

int main(int argc, char **argv)
{
    struct error err;
    if (argc < 2)
        return 2;
    for (int i = 2; i < argc; i++)
        if (!set(argv[i])) {
            fprintf(stderr, "no such field: %s\n", argv[i]);
            return 2;
        }
    struct link_counts *counts = map_counts(argv[1]);
    if (counts == MAP_FAILED) {
        perror(argv[1]);
        return 1;
    }
    line.link.busy_from_ns += clock_now_ns();
    if (delay_line_open(&line, &err) == 0) {
        fputs("ready\n", stderr);
        delay_line_run(&line, counts, &err);
    }
    delay_line_close(&line);
    fprintf(stderr, "%s\n", err.message);
    return 1;
}
