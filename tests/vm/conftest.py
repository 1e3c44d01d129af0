"""The `guest` and `lab` fixtures: each guest boots once, and a test runs on each that has eBPF."""

import os
from pathlib import Path

import pytest

pytest.register_assert_rewrite("machine", "shared")

from machine import initramfs  # noqa: E402 (must follow the line above)
from machine.guest import QEMU, Guest  # noqa: E402
from machine.lab import Lab  # noqa: E402

BUILD = Path(__file__).resolve().parents[2] / "build"
BINARY = Path(os.environ.get("NQTRACE", BUILD / "nqtrace"))
KERNELS = Path(os.environ.get("NQTRACE_KERNELS", BUILD / "vm"))
# Guests that refuse our hooks, with their kernel and its options. A test must name them.
REFUSING = {"5.10": ("5.10", ""), "lockdown": ("6.1", "lockdown=confidentiality")}
# Loading modules is most of a boot.
REFUSING_MODULES = ["*-veth.ko", "*-sch_tbf.ko"]
# Any other is a folder in KERNELS: a version, or the name of a Debian suite.
GUESTS = os.environ.get("NQTRACE_GUESTS", "6.1 6.12 5.10 lockdown").split()


def pytest_addoption(parser):
    parser.addoption("--ci-share", action="store_true", help="heed the marks of machine/share.py")


def pytest_configure(config):
    config.addinivalue_line("markers", "guests(name, ...): only these guests run it")
    config.addinivalue_line("markers", "ci_guests(names): of its guests, CI runs it only on these")


def pytest_collection_modifyitems(config, items):
    """Deselect, since a skip is a failure in CI."""
    def lacks_its_guest(item):
        marker, share = map(item.get_closest_marker, ("guests", "ci_guests"))
        name = item.callspec.params["guest"]
        if share and config.getoption("ci_share") and name not in share.args[0]:
            return True
        return name not in marker.args if marker else name in REFUSING

    config.hook.pytest_deselected(items=list(filter(lacks_its_guest, items)))
    items[:] = [item for item in items if not lacks_its_guest(item)]


def cannot_run(why):
    if os.environ.get("CI") == "true":
        pytest.fail(f"a skip is a failure in CI: {why}", pytrace=False)
    pytest.skip(why)


@pytest.fixture(scope="session", params=[
    pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in GUESTS])
def guest(request, tmp_path_factory):
    """A Guest running one of Debian's kernels."""
    version, options = REFUSING.get(request.param, (request.param, ""))
    kernel = KERNELS / version
    if os.uname().machine != "x86_64":
        cannot_run("the guest is x86-64, and runs this machine's programs")
    for program in (QEMU, "cpio", *initramfs.PROGRAMS.values()):
        if not initramfs.find(program):
            cannot_run(f"{program} is missing: sudo scripts/packages.sh install run test test-all")
    for path in (BINARY, kernel / "vmlinuz"):
        if not path.exists():
            cannot_run(f"{path} is missing: run make test-vm")

    folder = tmp_path_factory.mktemp("guest")
    initramfs.build(folder / "initramfs", BINARY, kernel / "modules",
                    REFUSING_MODULES if request.param in REFUSING else ["*"])
    with Guest(kernel / "vmlinuz", folder / "initramfs", folder / "console",
               options=options) as booted:
        (folder / "initramfs").unlink()
        release = booted.run("uname -r").stdout
        assert version.isalpha() or release.startswith(f"{version}.")
        yield booted


@pytest.fixture
def lab(guest):
    """A fresh Lab, with no delay and no bottleneck."""
    with Lab(guest) as made:
        yield made
