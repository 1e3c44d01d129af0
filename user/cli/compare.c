#include "cli/command.h"
#include "cli/output.h"
#include "report/compare/results.h"
#include "report/compare/watches.h"
#include "report/repeated.h"

static json_t *load_result(const char *path, struct error *err)
{
    json_t *document = output_load(path, NULL, err);
    if (!document || kind_of(document) == KIND_RESULT || kind_of(document) == KIND_WATCH)
        return document;
    json_t *result = kind_of(document) == KIND_REPEATED ? repeated_as_result(document) : NULL;
    json_decref(document);
    if (result)
        return result;
    error_set(err, ERROR_FILE, "%.200s is not the result of one `run` or `demo`, or of `watch`",
              path);
    return NULL;
}

static int check_alike(json_t *const results[2], const char *const paths[2], struct error *err)
{
    int watch = kind_of(results[1]) == KIND_WATCH;
    if (kind_of(results[0]) == kind_of(results[1]))
        return 0;
    return error_set(err, ERROR_FILE, "%.200s is a watch and %.200s a test: compare two of a kind",
                     paths[watch], paths[!watch]);
}

static int compare_main(char **argv)
{
    struct output output = {0};
    struct operands operands;
    struct error err;
    json_t *results[2] = {NULL, NULL};
    int status;
    if (!command_parse(&compare_command, &output, argv, &operands, &status))
        return status;
    if (output_check(&output, KIND_COMPARISON, &err) ||
        !(results[0] = load_result(operands.items[0], &err)) ||
        !(results[1] = load_result(operands.items[1], &err)) ||
        check_alike(results, operands.items, &err))
        status = command_fail(&err);
    else
        status = output_deliver(&output, (kind_of(results[0]) == KIND_WATCH
                                              ? watch_compare
                                              : compare_make)(results, operands.items));
    json_decref(results[0]);
    json_decref(results[1]);
    return status;
}

const struct command compare_command = {
    .name = "compare",
    .summary = "set two saved results side by side",
    .operands = "A B",
    .description = "Compares two saved results of run, or two of watch, stage by stage, and says "
                   "where their parameters differ. -o takes .html and .json.",
    .groups = (const struct option_group[]){{"Output", output_specs, 0}, {0}},
    .least_operands = 2,
    .most_operands = 2,
    .missing = "compare needs two results saved with -o FILE.json",
    .run = compare_main,
};
