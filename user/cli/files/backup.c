#include "cli/files/backup.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

/* NULL if the old file can go. */
static const char *suffix_for(const struct replacement *replacement)
{
    char first[BACKUP_PATH_BYTES];
    struct stored old = stored_read(replacement->path);
    if (old.completeness <= MEASUREMENT_EMPTY)
        return NULL;
    snprintf(first, sizeof(first), "%s~", replacement->path);
    enum completeness kept = stored_read(first).completeness;
    if (replacement->measured)
        return kept > old.completeness ? "~~" : "~";
    if (stored_alike(replacement->path, replacement->draft))
        return NULL;
    if (kept <= MEASUREMENT_EMPTY)
        return "~";
    /* A view comes this far over JSON only as that same measurement, diagnosed again. */
    return old.format == FORMAT_JSON ? NULL : "~~";
}

int backup_make(const struct replacement *replacement, char backup[BACKUP_PATH_BYTES])
{
    *backup = '\0';
    const char *suffix = suffix_for(replacement);
    if (!suffix)
        return 0;
    snprintf(backup, BACKUP_PATH_BYTES, "%s%s", replacement->path, suffix);
    if (unlink(backup) && errno != ENOENT)
        return errno;
    /* With a link, a reader never finds the name missing. FAT has none. */
    return link(replacement->path, backup) && rename(replacement->path, backup) ? errno : 0;
}
