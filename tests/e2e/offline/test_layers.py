"""The rules of "Layout" in docs/architecture.md, held against the includes and the object files."""

import graphlib
import re
import subprocess
from collections import Counter, defaultdict

import pytest

from harness.built import BINARY, ROOT

# A sanitizer adds its own names to every object file.
pytestmark = pytest.mark.unsanitized
USER = ROOT / "user"
# A layer may use those it names, and all that they use. A folder not named is part of its parent.
LAYERS = {
    "base": [],
    "rpm": ["base"],
    "diagnose": ["rpm"],
    "net": ["rpm"],
    "http": ["net"],
    "trace": ["net", "diagnose"],
    "discover": ["net"],
    "mbm": ["net", "diagnose"],
    "report": ["diagnose"],
    "report/views": ["report"],
    "client": ["http", "trace", "discover", "mbm", "report"],
    "server": ["http", "trace", "discover", "mbm"],
    "watch": ["trace"],
    "lab": ["client", "server"],
    "cli": ["lab", "watch", "report/views"],
}
PURE = ("base", "rpm", "diagnose")
# What conn.c offers the transports and protocols has a header of its own.
ONE_JOB = {"http/internal": "http/conn"}
MOST_SOURCES = 15
# What a function with no I/O and no clock may call, after any prefix or suffix of hardening.
HARMLESS = re.compile(
    r"(mem|str|json_|yajl_|evhttp_uri_|inet_[pn]to|ctype_|stack_chk_)\w*|v?snprintf"
    r"|(m|c|re)alloc(array)?|free|qsort|bsearch|errno_location|ceil|floor|l?l?round|f(max|min|mod)"
    r"|sqrt|log\w*|pow|to(low|upp)er"
    r"|hypot|exp|GLOBAL_OFFSET_TABLE_|bcmp")


def layer_of(module):
    return max((layer for layer in LAYERS if module.startswith(f"{layer}/")), key=len)


def allowed(layer):
    return {layer}.union(*map(allowed, LAYERS[layer]))


def module_of(path):
    name = str(path.relative_to(USER).with_suffix(""))
    return ONE_JOB.get(name, name)


def symbols(option):
    """Yields each source file with each of the global names that `nm` lists for it."""
    objects = [path.relative_to(USER).with_suffix(".o") for path in USER.rglob("*.c")]
    listing = subprocess.check_output(["nm", "-APg", option, *objects], text=True,
                                      cwd=BINARY.parent / "user")
    for stem, name in re.findall(r"^(\S+)\.o: (\S+)", listing, re.M):
        yield USER / f"{stem}.c", name


@pytest.fixture(scope="module")
def wanted():
    """The outside names that each source file uses."""
    names = defaultdict(list)
    for path, name in symbols("--undefined-only"):
        names[path].append(name)
    return names


@pytest.fixture(scope="module")
def homes():
    """The module that defines each name."""
    return {name: module_of(path) for path, name in symbols("--defined-only")}


@pytest.fixture(scope="module")
def uses(wanted, homes):
    """The other modules that each one includes or calls. A module is a .c file and its header."""
    found = defaultdict(set)
    for path in USER.rglob("*.[ch]"):
        headers = re.findall(r'#include "(\w+/[\w/.]+)"', path.read_text())
        used = {module_of(USER / header) for header in headers}
        used |= {homes[name] for name in wanted.get(path, ()) if name in homes}
        found[module_of(path)] |= used - {module_of(path)}
    return found


def test_each_folder_uses_only_those_below_it(uses):
    assert {path.name for path in USER.iterdir()} == {layer.split("/")[0] for layer in LAYERS}
    assert [(module, used) for module in uses for used in uses[module]
            if layer_of(used) not in allowed(layer_of(module))] == []


def test_client_and_server_stand_side_by_side():
    assert "server" not in allowed("client") and "client" not in allowed("server")


def test_no_files_use_each_other_in_a_circle(uses):
    assert len(list(graphlib.TopologicalSorter(uses).static_order())) > 100


def test_base_rpm_and_diagnose_have_no_io_and_no_clock(wanted, homes):
    for path in (path for layer in PURE for path in (USER / layer).rglob("*.[ch]")):
        assert not re.search(r"<(unistd|time|fcntl|sys/socket)\.h>|\bf?(printf|open)\(",
                             path.read_text()), path
        names = [re.sub(r"^_+(isoc\d+_)?|_chk$", "", name) for name in wanted.get(path, ())
                 if name not in homes]
        assert [name for name in names if not HARMLESS.fullmatch(name)
                or re.match(r"json_(load|dump)(f|fd|_file)$", name)] == [], path


def test_no_folder_has_grown_past_one_job():
    counts = Counter(str(path.parent.relative_to(USER)) for path in USER.rglob("*.c"))

    assert {folder: count for folder, count in counts.items() if count > MOST_SOURCES} == {}


def test_the_manual_gives_the_same_layers():
    rows = re.findall(r"^\| `user/([\w/]+)/` \|.*\|(.*)\|$",
                      (ROOT / "docs/architecture.md").read_text(), re.M)

    assert {layer: re.findall(r"`([\w/]+)`", used) for layer, used in rows} == LAYERS
