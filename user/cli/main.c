#include <errno.h>
#include <signal.h>
#include <string.h>

#include "cli/command.h"
#include "cli/options/arguments.h"
#include "cli/standalone.h"

static const struct command *const commands[] = {
    &run_command,    &demo_command,    &serve_command, &watch_command,    &sweep_command,
    &report_command, &compare_command, &mbm_command,   &discover_command, &doctor_command};

static void print_overview(void)
{
    struct page page = page_open(stdout);
    page_paragraph(&page, INK_PLAIN, "Usage: nqtrace [COMMAND] [OPTION]... [TARGET]");
    page_end_line(&page);
    page_paragraph(
        &page, INK_PLAIN,
        "Measures how responsive a network is under load, in round trips per minute "
        "(RPM), and shows whether the delay is in this machine, the network or the server.");
    page_heading(&page, "Commands:");
    for (size_t i = 0; i < ARRAY_LEN(commands); i++) {
        page_put(&page, INK_PLAIN, "  %-10s", commands[i]->name);
        page_paragraph(&page, INK_PLAIN, "%s", commands[i]->summary);
    }
    page_end_line(&page);
    page_paragraph(&page, INK_PLAIN,
                   "`sudo nqtrace demo` needs no server. `nqtrace COMMAND --help` lists a "
                   "command's options; `nqtrace --version` prints the version.");
}

static const struct command *find_command(const char *name)
{
    for (size_t i = 0; name && i < ARRAY_LEN(commands); i++)
        if (strcmp(name, commands[i]->name) == 0)
            return commands[i];
    return NULL;
}

static int dispatch(char **argv)
{
    const char *first = argv[0] ?: "";
    if (strcmp(first, "help") == 0 && find_command(argv[1]))
        return find_command(argv[1])->run((char *[]){"--help", NULL});
    if (strcmp(first, "--help") == 0 || strcmp(first, "-h") == 0 || strcmp(first, "help") == 0) {
        print_overview();
        return EXIT_DONE;
    }
    if (strcmp(first, "--version") == 0) {
        puts("nqtrace " NQTRACE_VERSION);
        return EXIT_DONE;
    }
    return find_command(first) ? find_command(first)->run(argv + 1) : run_command.run(argv);
}

int main(int argc, char **argv)
{
    struct error err;
    char **arguments = arguments_take(argv + (argc > 0));
    if (!arguments) {
        error_no_memory(&err);
        return command_fail(&err);
    }
    standalone_prepare();
    /* A closed pipe or a size limit is an error to report, after the files are safely written. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    int status = dispatch(arguments);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    error_set(&err, ERROR_FILE, "cannot write to standard output: %s", strerror(errno));
    command_fail(&err);
    return status ?: EXIT_FAILED;
}
