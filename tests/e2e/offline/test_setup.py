"""Getting the tree's dependencies. Stand-ins for apt keep from installing any."""

import os
import subprocess

import pytest

from harness.built import ROOT

# dpkg-query knows every package but two. The rest record how they were called.
STAND_INS = {
    "dpkg-query": 'case "$*" in *" nginx" | *" libjansson-dev") exit 1 ;; esac; echo installed',
    "apt-get": 'echo "apt-get $* (policy $("$POLICY_RC"; echo $?))" >>"$CALLS"',
    "update-rc.d": 'echo "update-rc.d $*" >>"$CALLS"',
    "systemctl": 'echo "systemctl $*" >>"$CALLS"',
    "id": 'echo "$USER_ID"',
}


@pytest.fixture
def machine(tmp_path):
    """Run a command on a pretend machine; return it, and the calls to the package tools."""
    for name, script in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    def run(*argv, distribution="debian", uid=0):
        calls, os_release = tmp_path / "calls", tmp_path / "os-release"
        calls.write_text("")
        os_release.write_text(f"ID={distribution}\n")
        env = {"PATH": f"{tmp_path}:{os.defpath}", "CALLS": calls, "USER_ID": str(uid),
               "ETC_DIR": tmp_path, "POLICY_RC": tmp_path / "policy-rc.d"}
        done = subprocess.run(argv, cwd=ROOT, env=env, capture_output=True, text=True, timeout=60)
        return done, calls.read_text().splitlines()
    return run


def test_root_installs_only_what_is_missing_and_starts_no_daemon(machine, tmp_path):
    for link in ("rc2.d/S01nginx", "systemd/system/multi-user.target.wants/nginx.service"):
        (tmp_path / link).parent.mkdir(parents=True)
        (tmp_path / link).symlink_to("enabled")

    done, (_, install, *disable) = machine("scripts/packages.sh", "install", "build", "test")

    assert done.returncode == 0
    assert "Installing missing packages: libjansson-dev nginx\n" in done.stderr
    assert install.endswith("--no-remove libjansson-dev nginx (policy 101)")
    assert disable == ["update-rc.d nginx disable", "systemctl --quiet disable nginx.service"]
    assert not (tmp_path / "policy-rc.d").exists()


def test_a_daemon_that_installs_disabled_is_left_alone(machine):
    done, calls = machine("scripts/packages.sh", "install", "test")

    assert done.returncode == 0 and [call.split()[0] for call in calls] == ["apt-get"] * 2


def test_an_ordinary_user_is_given_the_command(machine):
    done, calls = machine("scripts/packages.sh", "install", "build", "run", uid=1000)

    assert (done.returncode, calls) == (1, [])
    assert "sudo apt-get install libjansson-dev\n" in done.stderr


def test_another_distribution_is_given_the_list(machine):
    done, calls = machine("scripts/packages.sh", "install", "build", distribution="fedora")

    assert (done.returncode, calls) == (0, [])
    assert "libbpf-dev" in done.stderr and "nginx" not in done.stderr


def test_plain_make_names_what_is_missing_and_installs_nothing(machine, tmp_path):
    done, calls = machine("make", f"BUILD={tmp_path}/build", f"PKG_CONFIG_LIBDIR={tmp_path}")

    assert done.returncode != 0 and calls == []
    assert "jansson" in done.stderr.splitlines()[0]
    assert "sudo apt-get install libjansson-dev\n" in done.stderr


@pytest.mark.parametrize("version, wanted", [("12", True), ("13", False)])
def test_a_package_that_a_release_lacks_is_not_asked_for(machine, version, wanted):
    done, _ = machine("scripts/packages.sh", "list", "test",
                      distribution=f'debian\nVERSION_ID="{version}"')

    assert "nginx" in done.stdout and ("trafficserver" in done.stdout) == wanted


@pytest.mark.extended
@pytest.mark.parametrize("script, complaint", [
    ("/* global el */\n/* exported title */\nconst title = doc => el(doc?.label ?? '');", None),
    ("document.title = misspelt;", "no-undef"),
    ("document.body.innerHTML = location.hash;", "no-restricted-properties")])
def test_new_javascript_is_linted(tmp_path, script, complaint):
    (tmp_path / "new.js").write_text(script)

    done = subprocess.run(["make", "lint-js", f"JS_FILES={tmp_path}/new.js"], cwd=ROOT,
                          capture_output=True, text=True, timeout=120)

    assert (done.returncode != 0) == bool(complaint), done.stdout + done.stderr
    assert not complaint or complaint in done.stdout
