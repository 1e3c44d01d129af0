#include "cli/command.h"
#include "cli/output.h"
#include "report/rediagnose.h"

struct report_request {
    struct output output; /* first, for the groups that it shares */
    bool rediagnose;
};

static int report_main(char **argv)
{
    struct report_request request = {0};
    struct operands operands;
    struct error err;
    int status;
    if (!command_parse(&report_command, &request, argv, &operands, &status))
        return status;
    json_t *document = output_load(operands.items[0], &err);
    if (!document || output_check(&request.output, kind_of(document), &err) ||
        (request.rediagnose && rediagnose(document, &err))) {
        json_decref(document);
        return command_fail(&err);
    }
    return output_deliver(&request.output, document);
}

static const struct option_spec report_specs[] = {
    {"format", 0, OPTION_CHOICE, offsetof(struct output, format), "NAME",
     .help = "print text (the default), json, csv, prom or html", .choices = format_names},
    {"rediagnose", 0, OPTION_FLAG, offsetof(struct report_request, rediagnose), NULL,
     .help = "draw the findings again from the saved evidence, by this release's rules"},
    {0},
};

const struct command report_command = {
    .name = "report",
    .summary = "show a saved result, or convert it",
    .operands = "FILE",
    .description = "Loads the JSON that another command saved, and gives any view of it. A FILE of "
                   "- is standard input.",
    .groups =
        (const struct option_group[]){
            {"Output", verbose_specs, 0}, {NULL, output_specs, 0}, {NULL, report_specs, 0}, {0}},
    .least_operands = 1,
    .most_operands = 1,
    .missing = "no file given: name a result saved with -o FILE.json",
    .run = report_main,
};
