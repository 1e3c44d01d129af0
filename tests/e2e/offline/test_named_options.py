"""Every option that a message, a help text or a page names is one that nqtrace has."""

import re
import subprocess

from harness.built import BINARY, ROOT

# A comment, a character, or a run of string literals; and in a script, any kind of string.
C_TOKEN = re.compile(r'/\*.*?\*/|\'(?:\\.|[^\'\\])\'|((?:"(?:\\.|[^"\\])*"[\s\\]*)+)', re.S)
SCRIPT_TOKEN = re.compile(r'/\*.*?\*/|//[^\n]*|("(?:\\.|[^"\\\n])*"|`(?:\\.|[^`\\])*`)', re.S)
OPTION = r"(?<![\w%*./-])(--[a-z][a-z0-9-]*|-[A-Za-z46](?![\w-]))"
# Another program's options stand in backquotes, after its name. These few do not.
FOREIGN = re.compile(r"`(?!(sudo )?nqtrace)[a-z][^`]*(`|$)|\b(ulimit|sysctl|ip|command) -\w")
# Matched in a server's answer, as the start of several options.
PREFIXES = {"--mbm-max"}


def help_of(*command):
    return subprocess.check_output([BINARY, *command, "--help"], text=True)


def tables():
    """{command: its options}, as --help lists them from the option tables."""
    return {command: {"--help", "-h"}.union(*re.findall(r"^  (?:(-\w),?|   ) ?(--[\w-]+)?",
                                                        help_of(command), re.M))
            for command in re.findall(r"^  ([a-z]+)  ", help_of(), re.M)}


def texts():
    """Yields each text of the sources, with its file."""
    for path in sorted((ROOT / "user").rglob("*")):
        if path.suffix in (".c", ".h"):
            for run in C_TOKEN.findall(path.read_text()):
                yield path, "".join(re.findall(r'"((?:\\.|[^"\\])*)"', run))
        elif path.suffix == ".js":
            for string in SCRIPT_TOKEN.findall(path.read_text()):
                yield path, string[1:-1].replace("\\`", "`")
        elif path.suffix == ".html":
            yield path, path.read_text()


def test_each_named_option_exists_and_belongs_to_the_command_that_it_follows():
    options = tables()
    styles = "".join(path.read_text() for path in (ROOT / "user").rglob("*.css"))
    anywhere = {"--version"}.union(PREFIXES, *options.values())
    named, unknown = set(), []
    for path, text in texts():
        allowed = anywhere if path.suffix in (".c", ".h") else anywhere | set(
            re.findall(r"--[\w-]+", styles))
        found = set(re.findall(OPTION, FOREIGN.sub("", re.sub(r"var\(--[^)]*", "", text))))
        named |= found
        unknown += [(path.name, option) for option in found - allowed]
        for command, rest in re.findall(rf"`(?:sudo )?(?:nqtrace )?({'|'.join(options)}) ([^`]*)`",
                                        text):
            unknown += [(path.name, f"{command} {option}")
                        for option in set(re.findall(OPTION, rest)) - options[command]]

    assert unknown == []
    assert {"--bind", "--allow-tuning", "--connect-to", "-k", "-s"} <= named
