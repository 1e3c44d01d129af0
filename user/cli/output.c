#include "cli/output.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/command.h"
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

/* 0, or an errno. A link is followed, and a file that is replaced keeps its mode and owner. */
static int draft_open(struct draft *draft, const char *path)
{
    struct stat old;
    bool exists = realpath(path, draft->destination) && stat(draft->destination, &old) == 0;
    if (!exists && errno != ENOENT)
        return errno;
    if (!exists)
        follow_dangling(draft->destination, path);
    else if (!S_ISREG(old.st_mode))
        return S_ISDIR(old.st_mode) ? EISDIR : ENOTSUP;
    else if (access(draft->destination, W_OK))
        return errno;
    const char *slash = strrchr(draft->destination, '/');
    snprintf(draft->path, sizeof(draft->path), "%.*s.nqtrace-%08x",
             slash ? (int)(slash + 1 - draft->destination) : 0, draft->destination, arc4random());
    draft->file = fopen(draft->path, "wxe");
    if (!draft->file)
        return errno;
    if (exists) {
        UNUSED int only_root_can = fchown(fileno(draft->file), old.st_uid, old.st_gid);
        fchmod(fileno(draft->file), old.st_mode & 0777);
    }
    return 0;
}

/* With no `document`, only tries. 0, or an errno. */
static int save(const char *path, const json_t *document)
{
    struct draft draft = {0};
    int failure = draft_open(&draft, path);
    if (!draft.file)
        return failure;
    if (document &&
        (view_write(document, format_of(path), false, draft.file) || fsync(fileno(draft.file))))
        failure = errno;
    if (fclose(draft.file) && !failure)
        failure = errno;
    if (document && !failure && rename(draft.path, draft.destination))
        failure = errno;
    if (!document || failure)
        unlink(draft.path);
    return failure;
}

static int cannot_write(const char *path, int failure, enum error_kind kind, struct error *err)
{
    return error_set(err, kind, "cannot write %.300s: %s", path,
                     failure == ENOTSUP ? "it is not a regular file" : strerror(failure));
}

int output_check(const struct output *output, enum kind kind, struct error *err)
{
    if (view_check(kind, output->format, err))
        return -1;
    for (size_t i = 0; i < output->path_count; i++) {
        if (view_check(kind, format_of(output->paths[i]), err))
            return error_wrap(err, "-o %s", output->paths[i]);
        int failure = save(output->paths[i], NULL);
        if (failure)
            return cannot_write(output->paths[i], failure, ERROR_USAGE, err);
    }
    return 0;
}

int output_deliver(const struct output *output, json_t *document)
{
    struct error err;
    int status = EXIT_DONE;
    if (!document) {
        error_no_memory(&err);
        return command_fail(&err);
    }
    loop_hold_signals(true);
    for (size_t i = 0; i < output->path_count; i++) {
        int failure = save(output->paths[i], document);
        if (failure && cannot_write(output->paths[i], failure, ERROR_FILE, &err))
            status = command_fail(&err);
    }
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
    char *bytes =
        file_read(strcmp(path, "-") == 0 ? "/dev/stdin" : path, LOAD_MAX_BYTES, &size, err);
    if (!bytes)
        return NULL;
    json_t *document = load_document(bytes, size, unread, err);
    free(bytes);
    if (!document)
        error_wrap(err, "cannot load %s", path);
    return document;
}
