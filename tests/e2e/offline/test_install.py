"""The manual, the help and the completion that are installed, and the build for arm64."""

import re

import pytest

from harness.built import BINARY, ROOT
from scenes.install import output

MANUAL = ROOT / "docs/nqtrace.1"


def commands():
    return re.findall(r"^  ([a-z]+)  ", output(BINARY, "--help"), re.M)


def test_the_man_page_and_help_are_in_step():
    page = output("groff", "-man", "-Tascii", "-P-cbou", "-rLL=500n", "-rBP=7n", "-ww", MANUAL)
    options = page[page.index("\nOPTIONS"):page.index("\nEXAMPLES")]
    described = set()
    for command in commands():
        text = output(BINARY, command, "--help")
        assert f"nqtrace {command}" in page or re.search(rf"[|\[] ?{command}\b", page)
        assert max(map(len, text.splitlines())) <= 80
        for entry in re.findall(r"^ {2,6}(-.*(?:\n {7,}\S.*)*)", text, re.M):
            assert " ".join(entry.split()) in " ".join(options.split()), f"{command}: {entry}"
            described.add(re.search(r"--[\w-]+", entry)[0])

    assert set(re.findall(r"^ {7}(?:-\w, )?(--[\w-]+)", options, re.M)) == described
    for section in ("REQUIREMENTS", "EXAMPLES", "OVERHEAD", "EXIT STATUS"):
        assert f"\n{section}\n" in page
    version = output(BINARY, "--version").split()[1]
    assert version in page and f"({version})" in (ROOT / "debian/changelog").read_text()


def test_help_opens_with_the_usual_uses_and_the_demo_lists_only_what_it_heeds():
    opening = output(BINARY, "run", "--help").splitlines()[2:8]
    assert [line.startswith("  nqtrace ") for line in opening] == [True] * 5 + [False]
    listed = set(re.findall(r"^ {2,6}(?:-\w, )?(--[\w-]+)", output(BINARY, "demo", "--help"), re.M))
    assert {"--path", "--lowat", "--http", "--label"} <= listed
    assert not listed & {"--insecure", "--cacert", "--interface", "--proxy", "--ipv6", "--verbose"}


def test_the_docs_name_only_tests_and_pages_that_exist():
    sources = "".join(path.read_text() for path in ROOT.glob("tests/**/test_*.[cp]*"))
    named = re.findall(r"`(\w+_\w+_\w+_\w+)`", (ROOT / "docs/conformance.md").read_text())
    assert len(named) > 10 and [name for name in named if name not in sources] == []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


@pytest.mark.parametrize("words, expected", [
    (["s"], {"serve", "sweep"}), (["serve", "--mbm-max-t"], {"--mbm-max-time", "--mbm-max-tests"}),
    (["--ver"], {"--verbose"}), (["demo", "--scenario", "s"], {"sendbuf", "server"}),
    (["run", "--hops", ""], {"on", "off"}), (["demo", "--l4"], {"--l4s"}),
    (["mbm", "run", "--test", "slow"], {"slowstart", "slowstart-aqm"})])
def test_bash_completes_commands_options_and_values(words, expected):
    script = ('. packaging/nqtrace.bash; COMP_WORDS=("$0" "$@"); COMP_CWORD=$#;'
              '_nqtrace "$0" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[*]}"')

    assert set(output("bash", "-c", script, BINARY, *words, cwd=ROOT).split()) == expected


@pytest.mark.extended
def test_the_sources_compile_for_arm64(tmp_path):
    output("make", "check-arm64", f"BUILD={tmp_path}", "CFLAGS=-O0", cwd=ROOT)

    header = (tmp_path / "arm64/user/net/tls/tls.o").read_bytes()[:20]
    assert header[18] == 183  # EM_AARCH64
