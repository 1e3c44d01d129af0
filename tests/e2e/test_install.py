"""Installing: make install, the package, and the manual that goes with them."""

import os
import re
import shutil
import subprocess

import pytest

from harness import nqtrace
from harness.built import BINARY, ROOT

MANUAL = ROOT / "docs/nqtrace.1"
# Without what the make that runs the tests passes down.
CLEAN = {name: value for name, value in os.environ.items()
         if name not in ("MAKEFLAGS", "MAKELEVEL", "BUILD", "SANITIZE")}


def output(*argv, **options):
    done = subprocess.run(list(map(str, argv)), text=True, capture_output=True, timeout=600,
                          env=CLEAN, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def commands():
    return re.findall(r"^  ([a-z]+)  ", output(BINARY, "--help"), re.M)


def files(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if path.is_file()}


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
    sources = "".join(path.read_text() for path in ROOT.glob("tests/*/test_*.[cp]*"))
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


@pytest.fixture
def source(tmp_path):
    """A copy of the tree, without its build, to be deleted before the product is tried."""
    return shutil.copytree(ROOT, tmp_path / "source", ignore=shutil.ignore_patterns("build",
                                                                                    ".git"))


def demo_traces(lab, program):
    """With no compiler or bpftool on the PATH."""
    process = lab.client.run("env", "PATH=/nowhere", program, "demo", "--json", "--duration", 1)
    result = nqtrace.good_result(process)
    return result["trace"]["source"] == "ebpf" and result["phases"][0]["breakdown"]["foreign"]


@pytest.mark.extended
def test_an_installed_binary_needs_no_source_and_uninstall_leaves_nothing(lab, source, tmp_path):
    root, where = tmp_path / "a root", ("PREFIX=/opt/nq", f"DESTDIR={tmp_path}/a root")
    # Without the kernel's BTF, to show that the build does not read it; and without the options.
    output("unshare", "--mount", "sh", "-ec", "mount -t tmpfs none /sys/kernel/btf; make -j2 "
           "AVAHI=0 HTTP3=0 CC=clang 'CFLAGS=-O1 -frecord-gcc-switches' "
           "LDFLAGS=-Wl,-rpath,/marker",
           cwd=source)

    output("make", "install", *where, cwd=source)

    shutil.rmtree(source)
    program = root / "opt/nq/bin/nqtrace"
    assert all(mark in program.read_bytes() for mark in (b"clang", b"-O1", b"/marker"))
    assert demo_traces(lab, program)
    assert "built without Avahi" in lab.client.run(program, "discover", check=False).stderr
    for args in (("--http", 3, "nq.test"), ("serve", "--http3")):
        assert "this build has no HTTP/3" in lab.client.run(program, *args, check=False).stderr
    assert {"opt/nq/share/man/man1/nqtrace.1", "opt/nq/lib/sysusers.d/nqtrace.conf",
            "opt/nq/share/bash-completion/completions/nqtrace"} <= files(root)
    assert "ExecStart=/opt/nq/bin/nqtrace serve" in (
        root / "opt/nq/lib/systemd/system/nqtrace.service").read_text()
    output("make", "uninstall", *where, cwd=ROOT)
    assert files(root) == set()


@pytest.mark.extended
def test_the_package_has_no_lintian_error_and_its_demo_runs(lab, source, tmp_path):
    output("make", "deb", cwd=source)
    (package,) = source.glob("build/deb/nqtrace_*.deb")

    output("lintian", "--allow-root", "--fail-on", "error", package)
    output("dpkg-deb", "--raw-extract", package, tmp_path / "root")

    shutil.rmtree(source)
    assert demo_traces(lab, tmp_path / "root/usr/bin/nqtrace")
    assert not re.search("clang|bpftool", (tmp_path / "root/DEBIAN/control").read_text())
    postinst = (tmp_path / "root/DEBIAN/postinst").read_text()
    assert "debian-installed" in postinst, "a first install would enable the server"
    assert "deb-systemd-invoke start" not in postinst
    assert "deb-systemd-invoke try-restart" in postinst, "an upgrade would leave the server stopped"
    assert postinst.index("systemd-sysusers $") < postinst.index("try-restart")
    assert "usr/lib/sysusers.d/nqtrace.conf" in files(tmp_path / "root")
