#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "cli/command.h"
#include "cli/output.h"
#include "net/parallel.h"
#include "report/rediagnose.h"
#include "report/trend/trend.h"

#define BATCH_FILES 32
#define PATH_BYTES (PATH_MAX + NAME_MAX + 2)

struct report_request {
    struct output output; /* first, for the groups that it shares */
    bool rediagnose;
};

struct batch {
    json_t *gathered;
    bool rediagnose;
    size_t count;
    struct file {
        char path[PATH_BYTES];
        json_t *document;
        struct error err; /* set beforehand for one that is not to be opened */
    } files[BATCH_FILES];
};

static int report_one(const struct report_request *request, const char *path)
{
    struct error err;
    struct output output = request->output;
    output.source = path;
    json_t *document = output_load(path, NULL, &err);
    if (!document || output_check(&output, kind_of(document), &err) ||
        (request->rediagnose && rediagnose(document, &err))) {
        json_decref(document);
        return command_fail(&err);
    }
    return output_deliver(&output, document);
}

static bool is_folder(const char *path)
{
    struct stat found;
    return strcmp(path, "-") != 0 && stat(path, &found) == 0 && S_ISDIR(found.st_mode);
}

static void pass_over(json_t *gathered, const char *path, const struct error *why)
{
    fprintf(stderr, "nqtrace: passed over: %s\n", why->message);
    trend_skip(gathered, path, why);
}

static void load_file(void *context, size_t index)
{
    struct batch *batch = context;
    struct file *file = &batch->files[index];
    if (!file->err.kind)
        file->document =
            output_load(file->path, batch->rediagnose ? NULL : trend_unread, &file->err);
}

/* The files are loaded side by side, and then taken in their order. */
static void gather_batch(struct batch *batch)
{
    parallel_each(batch->count, load_file, batch);
    for (struct file *file = batch->files; file < batch->files + batch->count; file++) {
        if (file->document &&
            ((batch->rediagnose && rediagnose(file->document, &file->err)) ||
             trend_add(batch->gathered, file->path, file->document, &file->err))) {
            error_wrap(&file->err, "cannot use %s", file->path);
            pass_over(batch->gathered, file->path, &file->err);
        } else if (!file->document) {
            pass_over(batch->gathered, file->path, &file->err);
        }
        json_decref(file->document);
    }
    batch->count = 0;
}

/* With a `fault`, it is only passed over, in its turn. */
static void gather_file(struct batch *batch, const char *path, const char *fault)
{
    struct file *file = &batch->files[batch->count];
    *file = (struct file){0};
    TEXT_COPY(file->path, path);
    if (fault)
        error_set(&file->err, ERROR_FILE, "cannot use %.200s: %s", path, fault);
    /* A document that is loaded whole takes tens of megabytes. */
    if (++batch->count == (batch->rediagnose ? PARALLEL_MOST_THREADS : BATCH_FILES))
        gather_batch(batch);
}

static int is_json(const struct dirent *entry)
{
    const char *dot = strrchr(entry->d_name, '.');
    return *entry->d_name != '.' && dot && strcasecmp(dot, ".json") == 0;
}

static void gather_folder(struct batch *batch, const char *folder)
{
    struct dirent **entries;
    struct stat found;
    char path[PATH_BYTES];
    int count = scandir(folder, &entries, is_json, alphasort);
    if (count <= 0)
        gather_file(batch, folder,
                    count ? strerror(errno) : "it is a directory with no .json file");
    for (int i = 0; i < count; i++) {
        snprintf(path, sizeof(path), "%s%s%s", folder, folder[strlen(folder) - 1] == '/' ? "" : "/",
                 entries[i]->d_name);
        /* A FIFO would wait for a writer. One that is named, as by <(COMMAND), is read. */
        bool special = stat(path, &found) == 0 && !S_ISREG(found.st_mode);
        gather_file(batch, path, special ? "it is not a regular file" : NULL);
        free(entries[i]);
    }
    if (count >= 0)
        free(entries);
}

static int report_trend(const struct report_request *request, const struct operands *paths)
{
    struct error err;
    if (output_check(&request->output, KIND_TREND, &err))
        return command_fail(&err);
    json_t *gathered = trend_start();
    struct batch batch = {.gathered = gathered, .rediagnose = request->rediagnose};
    for (size_t i = 0; i < paths->count; i++) {
        if (is_folder(paths->items[i]))
            gather_folder(&batch, paths->items[i]);
        else
            gather_file(&batch, paths->items[i], NULL);
    }
    gather_batch(&batch);
    if (trend_size(gathered))
        return output_deliver(&request->output, trend_finish(gathered));
    json_decref(gathered);
    error_set(&err, ERROR_FILE, "there is no result to make a trend of");
    return command_fail(&err);
}

static int report_main(char **argv)
{
    struct report_request request = {0};
    struct operands paths;
    int status;
    if (!command_parse(&report_command, &request, argv, &paths, &status))
        return status;
    return paths.count > 1 || is_folder(paths.items[0]) ? report_trend(&request, &paths)
                                                        : report_one(&request, paths.items[0]);
}

static const struct option_spec report_specs[] = {
    {"rediagnose", 0, OPTION_FLAG, offsetof(struct report_request, rediagnose), NULL,
     .help = "draw the findings again from the saved evidence, by this release's rules"},
    {0},
};

const struct command report_command = {
    .name = "report",
    .summary = "show or convert a saved result, or give the trend of many",
    .operands = "FILE...",
    .description =
        "Loads the JSON that another command saved, and gives any view of it. A FILE of "
        "- is standard input. Several results, or a directory of them, give their trend: "
        "RPM, goodput, loss and cause over time, and by hour of day in the zone of TZ.",
    .groups = (const struct option_group[]){{"Output", verbose_specs, 0},
                                            {NULL, output_specs, 0},
                                            {NULL, format_specs, 0},
                                            {NULL, report_specs, 0},
                                            {0}},
    .least_operands = 1,
    .most_operands = SIZE_MAX,
    .missing = "no file given: name a result saved with -o FILE.json",
    .run = report_main,
};
