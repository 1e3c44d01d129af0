#include "cli/files/backup.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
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

/* A run that went wrong costs no backup: the one in its way moves on. 0, or an errno. */
static int clear_the_way(const struct replacement *replacement, const char *backup)
{
    char further[BACKUP_PATH_BYTES];
    snprintf(further, sizeof(further), "%s~~", replacement->path);
    if (replacement->measured && !replacement->complete && strcmp(backup, further) != 0 &&
        stored_read(backup).completeness >=
            MAX(stored_read(further).completeness, MEASUREMENT_PARTIAL))
        return rename(backup, further) ? errno : 0;
    return unlink(backup) && errno != ENOENT ? errno : 0;
}

int backup_make(const struct replacement *replacement, char backup[BACKUP_PATH_BYTES])
{
    *backup = '\0';
    const char *suffix = suffix_for(replacement);
    if (!suffix)
        return 0;
    snprintf(backup, BACKUP_PATH_BYTES, "%s%s", replacement->path, suffix);
    int failure = clear_the_way(replacement, backup);
    if (failure)
        return failure;
    /* With a link, a reader never finds the name missing. FAT has none. */
    return link(replacement->path, backup) && rename(replacement->path, backup) ? errno : 0;
}
