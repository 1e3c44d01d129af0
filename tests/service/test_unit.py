"""The unit under the real systemd, dbus-daemon and Avahi, set up as docs/deployment.md says."""

import json
import os
import re
import subprocess

import pytest

from harness.built import BINARY, ROOT
from harness.manual import recipe

PAGE = "deployment.md"
INSTALL = "make -s -C src install; systemctl daemon-reload"
CERTIFICATE = """
mkdir -p /etc/ssl/nq
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 36500 -subj /CN=test \
    -addext subjectAltName=IP:192.0.2.1 -out /etc/ssl/nq/chain.pem -keyout /etc/ssl/nq/key.pem
"""
TRUSTING = "--cacert /etc/ssl/nq/chain.pem 192.0.2.1:4043"


def log(system):
    """What the service has said, once it has had the time to start and to be announced."""
    return system.run("sleep 5; journalctl --output cat --unit nqtrace").stdout


def show(system, name):
    return system.run(f"systemctl show --value --property {name} nqtrace").stdout.strip()


def status(system, field):
    """A line of the server's /proc/PID/status."""
    text = system.run(f"cat /proc/{show(system, 'MainPID')}/status").stdout
    return re.search(rf"^{field}:\s*(\S+)", text, re.M)[1]


def assert_a_test_runs(system, target):
    result = json.loads(system.on_laptop(f"--json --duration 1 --max-bytes 4M {target}"))
    assert result["status"] == "ok" and min(
        result["phases"][0]["goodput_bps"][way] for way in ("down", "up")) > 0


def assert_it_is_announced(system, port):
    assert "cannot" not in log(system).rpartition("Started")[2]
    (server,) = json.loads(system.on_laptop("discover --json"))["servers"]
    assert (server["name"], server["port"]) == ("gateway._nq._tcp.local", port)
    assert_a_test_runs(system, f"-k {server['name']}")


def test_it_comes_up_with_the_machine_announced_and_on_port_443(boot):
    def prepare(root):
        subprocess.run(["make", "install", f"DESTDIR={root}", f"BUILD={BINARY.parent}"], cwd=ROOT,
                       env={"PATH": os.environ["PATH"]}, check=True)
        units = root / "etc/systemd/system"
        for folder in ("multi-user.target.wants", "nqtrace.service.d"):
            (units / folder).mkdir(parents=True, exist_ok=True)
        (units / "multi-user.target.wants/nqtrace.service").symlink_to(
            "/usr/local/lib/systemd/system/nqtrace.service")
        (units / "nqtrace.service.d/port.conf").write_text(
            re.search(r"\[Service].*(?=^END)", recipe(PAGE, "PrivateUsers"), re.S | re.M)[0])
        (root / "etc/default/nqtrace").write_text('NQTRACE_OPTIONS="--announce --listen 443"\n')

    system = boot(prepare)

    assert_it_is_announced(system, 443)
    assert show(system, "NRestarts") == "0"


def test_the_package_follows_the_manual_from_install_to_removal(boot):
    system = boot()
    system.run("dpkg --install current.deb")
    assert (show(system, "UnitFileState"), show(system, "ActiveState")) == ("disabled", "inactive")

    system.run(recipe(PAGE, "enable --now"))
    assert_it_is_announced(system, 4043)
    assert int(status(system, "CapEff"), 16) == 0

    # The capability alone is not enough, and the error says where to look.
    low_port = recipe(PAGE, "PrivateUsers")
    system.run(low_port.replace("PrivateUsers=no\n", ""))
    assert re.search(f"cannot listen on .*:443: Permission denied.*{PAGE}", log(system))
    system.run("sleep 10\n" + low_port)  # systemd allows five starts in 10 s
    assert_it_is_announced(system, 443)
    assert int(status(system, "CapEff"), 16) == 1 << 10  # CAP_NET_BIND_SERVICE
    assert status(system, "Uid") == system.run("id -u nqtrace").stdout.strip() != "0"

    system.run("dpkg --remove nqtrace")
    assert show(system, "ActiveState") == "inactive"


@pytest.mark.parametrize("upgrade", ["dpkg --install current.deb",
                                     f"{INSTALL}; systemctl try-restart nqtrace"],
                         ids=["package", "make install"])
def test_an_upgrade_keeps_the_server_running_with_its_certificate(boot, upgrade):
    system = boot()
    system.run("dpkg --install release.deb\n" + recipe(PAGE, "enable --now"))
    assert_it_is_announced(system, 4043)
    system.run("sleep 10\n" + CERTIFICATE + recipe(PAGE, "SupplementaryGroups"))
    assert "loaded the certificate" in log(system)
    before = show(system, "MainPID")

    system.run(upgrade)

    assert log(system).count("loaded the certificate") == 2
    assert show(system, "MainPID") not in ("0", before)
    assert show(system, "UnitFileState") == "enabled"
    assert_a_test_runs(system, TRUSTING)
    system.run("systemctl reload nqtrace")
    assert log(system).count("loaded the certificate") == 3
    system.run("sed -i 's/--cert/--announce &/' /etc/default/nqtrace; systemctl restart nqtrace")
    assert_it_is_announced(system, 4043)
