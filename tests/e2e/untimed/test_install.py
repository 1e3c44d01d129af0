"""What make install and the package put in place, tried in a lab."""

import re
import shutil

import pytest

from harness import nqtrace
from harness.built import ROOT
from scenes.install import output


def files(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if path.is_file()}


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
