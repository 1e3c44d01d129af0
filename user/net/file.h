/* Reading small files: documents, and the kernel's settings. */
#ifndef NQ_NET_FILE_H
#define NQ_NET_FILE_H

#include "base/error.h"

/* The whole file, terminated, for the caller to free. NULL if unreadable or past `limit`. */
char *file_read(const char *path, size_t limit, size_t *size, struct error *err);

/* Whether both exist, and are names of one file. */
bool file_is_same(const char *one, const char *other);

/* The first line, without its line break. */
bool file_read_line(const char *path, char *line, size_t size);

/* The number that the file starts with, or `otherwise`. */
long long file_read_number(const char *path, long long otherwise);

#endif
