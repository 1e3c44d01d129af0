"""What the systemd unit rests on, with no systemd running. tests/service boots the unit itself."""

import re

from harness import nqtrace
from harness.built import ROOT
from harness.dns import avahi, own_bus, servers
from harness.manual import recipe
from harness.process import wait_until

DYNAMIC_UID = 61234  # systemd's are 61184 to 65519


def as_user(uid):
    return ("setpriv", f"--reuid={uid}", f"--regid={uid}", "--clear-groups")


def test_the_bus_lets_the_installed_user_announce_and_not_a_dynamic_one(lab):
    host, etc = lab.client, lab.directory / "system/etc"
    host.run("sh", "-ec", f"mkdir -p {etc}; grep -v ^nqtrace: /etc/passwd >{etc}/passwd")
    host.run("systemd-sysusers", f"--root={etc.parent}", ROOT / "packaging/nqtrace.sysusers")
    host.run("mount", "--bind", etc / "passwd", "/etc/passwd")
    own_bus(host)
    avahi(lab, host, "gateway")
    serve = (nqtrace.binary(lab), "serve", "--announce")

    refused = host.run(*as_user(DYNAMIC_UID), *serve, "--no-tls", check=False)
    # systemd looks for a user with the unit's name.
    host.start(*as_user(host.run("id", "-u", "nqtrace").stdout.strip()), *serve)

    assert "run systemd-sysusers" in nqtrace.error_line(refused, 1)
    assert list(wait_until(lambda: servers(lab), "the announcement")) == ["gateway._nq._tcp.local"]


def test_port_443_needs_the_whole_drop_in(lab):
    def start(text):
        """Under these of a unit's settings, the last of each name winning."""
        settings = dict(re.findall(r"^(\w+)=(.*)", text, re.M))
        bounding, ambient = ("-all" + settings.get(name, "").lower().replace("cap_", ",+")
                             for name in ("CapabilityBoundingSet", "AmbientCapabilities"))
        private = settings["PrivateUsers"] == "yes"
        return lab.server.start(
            *(("unshare", "--user", "--map-user=1", "--keep-caps", "setpriv") if private
              else as_user(DYNAMIC_UID)),
            f"--bounding-set={bounding}", f"--inh-caps={ambient}", f"--ambient-caps={ambient}",
            nqtrace.binary(lab), "serve", "--no-tls", "--listen", 443)

    unit = (ROOT / "packaging/nqtrace.service").read_text()
    drop_in = recipe("deployment.md", "PrivateUsers")

    for text in (unit, unit + drop_in.replace("PrivateUsers=no", "")):
        assert "see deployment.md" in nqtrace.error_line(start(text).wait(), 1)
    assert nqtrace.listening_port(start(unit + drop_in)) == 443
