#include "net/file.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static char *read_all(FILE *file, size_t limit, size_t *size)
{
    char *data = NULL;
    *size = 0;
    for (size_t cap = 4096;; cap = MIN(cap * 2, limit + 1)) {
        char *larger = realloc(data, cap + 1);
        if (!larger)
            break;
        data = larger;
        *size += fread(data + *size, 1, cap - *size, file);
        if (ferror(file))
            break;
        data[*size] = '\0';
        if (*size < cap || *size > limit)
            return data;
    }
    free(data);
    return NULL;
}

char *file_read(const char *path, size_t limit, size_t *size, struct error *err)
{
    FILE *file = fopen(path, "re");
    char *data = file ? read_all(file, limit, size) : NULL;
    if (!data) {
        error_set(err, ERROR_FILE, "cannot read %.200s: %s", path, strerror(errno));
    } else if (*size > limit) {
        error_set(err, ERROR_FILE, "%.200s is larger than the limit of %zu bytes", path, limit);
        free(data);
        data = NULL;
    }
    if (file)
        fclose(file);
    return data;
}

bool file_is_same(const char *one, const char *other)
{
    struct stat a, b;
    return stat(one, &a) == 0 && stat(other, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

bool file_read_line(const char *path, char *line, size_t size)
{
    FILE *file = fopen(path, "re");
    bool found = file && fgets(line, (int)size, file);
    if (file)
        fclose(file);
    line[found ? strcspn(line, "\n") : 0] = '\0';
    return found;
}

long long file_read_number(const char *path, long long otherwise)
{
    char line[64];
    return file_read_line(path, line, sizeof(line)) ? strtoll(line, NULL, 10) : otherwise;
}
