#include "cli/output.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/command.h"
#include "cli/files/backup.h"
#include "net/file.h"
#include "report/load.h"

#define MOST_LINKS 40

static int parse_path(void *field, const char *text, struct error *err)
{
    struct output *output = field;
    if (output->path_count == OUTPUT_MAX_FILES)
        return error_set(err, ERROR_USAGE, "more than %d files", OUTPUT_MAX_FILES);
    output->paths[output->path_count++] = text;
    return 0;
}

const struct option_spec verbose_specs[] = {
    {"verbose", 'v', OPTION_FLAG, offsetof(struct output, verbose), NULL,
     .help = "add all findings, the breakdown by layer, percentiles, intervals, sockets and ECN"},
    {0},
};

const struct option_spec output_specs[] = {
    {"json", 0, OPTION_CONSTANT, offsetof(struct output, format), NULL,
     .help = "print JSON, not text", .constant = FORMAT_JSON},
    {"output", 'o', OPTION_CUSTOM, 0, "FILE",
     .help = "write FILE, in the format of its extension: .json, .html, .csv or .prom; repeatable",
     .parse = parse_path},
    {0},
};

const struct option_spec format_specs[] = {
    {"format", 0, OPTION_CHOICE, offsetof(struct output, format), "NAME",
     .help = "print text (the default), json, csv, prom, html, or networkquality: the JSON of "
             "Apple's `networkQuality -c`",
     .choices = format_names},
    {0},
};

static enum format format_of(const char *path)
{
    const char *dot = strrchr(path, '.');
    enum format format = FORMAT_JSON;
    while (format <= FORMAT_HTML && (!dot || strcasecmp(dot + 1, format_names[format]) != 0))
        format++;
    return format <= FORMAT_HTML ? format : FORMAT_COUNT;
}

/* A file beside its destination, whose name no collector of *.prom or *.json takes. */
struct draft {
    char destination[PATH_MAX], path[PATH_MAX + 32];
    FILE *file;
};

/* Where a link points that leads to no file yet; any other path as it is. */
static void follow_dangling(char destination[PATH_MAX], const char *path)
{
    char target[PATH_MAX];
    ssize_t length;
    text_copy(destination, PATH_MAX, path);
    for (int i = 0; i < MOST_LINKS && (length = readlink(destination, target, PATH_MAX - 1)) > 0;
         i++) {
        char *slash = strrchr(destination, '/');
        char *name = slash && *target != '/' ? slash + 1 : destination;
        target[length] = '\0';
        text_copy(name, PATH_MAX - (size_t)(name - destination), target);
    }
}

/* The one name of the file that `path` leads to, whether or not it exists. 0, or an errno. */
static int resolve(char destination[PATH_MAX], const char *path)
{
    char missing[PATH_MAX], folder[PATH_MAX];
    if (realpath(path, destination))
        return 0;
    if (errno != ENOENT)
        return errno;
    follow_dangling(missing, path);
    TEXT_COPY(folder, missing);
    if (!realpath(dirname(folder), destination))
        return errno;
    text_append(destination, PATH_MAX, "%s%s", destination[1] ? "/" : "", basename(missing));
    return 0;
}

/* 0, or an errno. A link is followed, and a file that is replaced keeps its mode and owner. */
static int draft_open(struct draft *draft, const char *path)
{
    struct stat old;
    int failure = resolve(draft->destination, path);
    if (failure)
        return failure;
    bool exists = stat(draft->destination, &old) == 0;
    if (exists && !S_ISREG(old.st_mode))
        return S_ISDIR(old.st_mode) ? EISDIR : ENOTSUP;
    if (exists && access(draft->destination, W_OK))
        return errno;
    snprintf(draft->path, sizeof(draft->path), "%.*s/.nqtrace-%08x",
             (int)(strrchr(draft->destination, '/') - draft->destination), draft->destination,
             arc4random());
    draft->file = fopen(draft->path, "wxe");
    if (!draft->file)
        return errno;
    if (exists) {
        UNUSED int only_root_can = fchown(fileno(draft->file), old.st_uid, old.st_gid);
        fchmod(fileno(draft->file), old.st_mode & 0777);
    }
    return 0;
}

/* With no `document`, only tries, and leaves no draft. 0, or an errno. */
static int draft_write(struct draft *draft, const char *path, const json_t *document)
{
    int failure = draft_open(draft, path);
    if (!draft->file)
        return failure;
    if (document &&
        (view_write(document, format_of(path), false, draft->file) || fsync(fileno(draft->file))))
        failure = errno;
    if (fclose(draft->file) && !failure)
        failure = errno;
    if (!document || failure)
        unlink(draft->path);
    return failure;
}

static int cannot_write(const char *path, int failure, enum error_kind kind, struct error *err)
{
    return error_set(err, kind, "cannot write %.300s: %s", path,
                     failure == ENOTSUP ? "it is not a regular file" : strerror(failure));
}

/* The backup lies beside the file that a link leads to. */
static void say_kept(const char *path, const char *backup)
{
    char beside[BACKUP_PATH_BYTES];
    snprintf(beside, sizeof(beside), "%s~", path);
    fprintf(stderr, "nqtrace: the measurement that was in %s is kept as %s\n", path,
            file_is_same(beside, backup) ? beside : backup);
}

static int save(const char *path, const json_t *document, bool measured, struct error *err)
{
    struct draft draft = {0};
    char backup[BACKUP_PATH_BYTES];
    int failure = draft_write(&draft, path, document);
    if (failure)
        return cannot_write(path, failure, ERROR_FILE, err);
    bool complete = completeness_of(document) == MEASUREMENT_COMPLETE;
    failure = backup_make(&(struct replacement){draft.destination, draft.path, measured, complete},
                          backup);
    if (failure)
        return error_set(err, ERROR_FILE,
                         "cannot keep the old %.100s as %.140s: %s; the new one is in %.140s", path,
                         backup, strerror(failure), draft.path);
    if (rename(draft.path, draft.destination))
        return error_set(err, ERROR_FILE, "cannot write %.200s: %s; it is in %.200s", path,
                         strerror(errno), draft.path);
    /* A job that saves a good result under one name every hour has nothing to mail about. */
    if (*backup && (isatty(STDERR_FILENO) || !complete))
        say_kept(path, backup);
    return 0;
}

/* The first of the paths that leads where this one does. */
static size_t first_to_same_file(const struct output *output, size_t index)
{
    char destination[PATH_MAX], other[PATH_MAX];
    for (size_t i = 0; i < index && resolve(destination, output->paths[index]) == 0; i++)
        if (resolve(other, output->paths[i]) == 0 && strcmp(destination, other) == 0)
            return i;
    return index;
}

static const char *readable(const char *path)
{
    return strcmp(path, "-") == 0 ? "/dev/stdin" : path;
}

/* A view may replace a measurement's JSON only with that same measurement. `view` may be NULL. */
static int check_view(const struct output *output, const json_t *view, struct error *err)
{
    for (size_t i = 0; i < output->path_count; i++) {
        const char *path = output->paths[i];
        struct stored old = stored_read(path);
        if (old.completeness == NOT_MEASUREMENT || old.format != FORMAT_JSON)
            continue;
        if (!output->source || format_of(path) != FORMAT_JSON ||
            !(file_is_same(path, readable(output->source)) || stored_equals(path, view)))
            return error_set(err, ERROR_USAGE,
                             "-o %.300s would replace a measurement, which cannot be taken again "
                             "(name another file, or remove that one first)",
                             path);
    }
    return 0;
}

int output_check(const struct output *output, enum kind kind, struct error *err)
{
    if (view_check(kind, output->format, err))
        return -1;
    for (size_t i = 0; i < output->path_count; i++) {
        const char *path = output->paths[i], *first = output->paths[first_to_same_file(output, i)];
        if (view_check(kind, format_of(path), err))
            return error_wrap(err, "-o %s", path);
        int failure = draft_write(&(struct draft){0}, path, NULL);
        if (failure)
            return cannot_write(path, failure, ERROR_USAGE, err);
        if (format_of(first) != format_of(path))
            return error_set(err, ERROR_USAGE,
                             "-o %.200s and -o %.200s are one file, which cannot have both formats",
                             first, path);
    }
    /* These are refused before their files are loaded, which may take long. */
    bool derived = kind == KIND_TREND || kind == KIND_COMPARISON;
    return derived ? check_view(output, NULL, err) : 0;
}

int output_deliver(const struct output *output, json_t *document)
{
    struct error err;
    int status = EXIT_DONE;
    if (!document) {
        error_no_memory(&err);
        return command_fail(&err);
    }
    bool measured = !output->source && completeness_of(document) != NOT_MEASUREMENT;
    if (!measured && check_view(output, document, &err)) {
        json_decref(document);
        return command_fail(&err);
    }
    loop_hold_signals(true);
    for (size_t i = 0; i < output->path_count; i++)
        if (first_to_same_file(output, i) == i && save(output->paths[i], document, measured, &err))
            status = command_fail(&err);
    loop_hold_signals(false); /* a reader may keep us waiting for ever */
    if (!output->silent && view_write(document, output->format, output->verbose, stdout)) {
        cannot_write("to standard output", errno, ERROR_FILE, &err);
        clearerr(stdout);
        status = command_fail(&err);
    }
    json_decref(document);
    return status;
}

json_t *output_load(const char *path, const char *const *unread, struct error *err)
{
    size_t size;
    char *bytes = file_read(readable(path), LOAD_MAX_BYTES, &size, err);
    if (!bytes)
        return NULL;
    json_t *document = load_document(bytes, size, unread, err);
    free(bytes);
    if (!document)
        error_wrap(err, "cannot load %s", path);
    return document;
}
