"""The static binary on Debian's arm64 kernel under QEMU, alone in a root."""

import json
import shutil

import pytest

from harness.built import BINARY
from machine import initramfs
from machine.guest import ARM64, Guest
from machine.lab import FRAME_BYTES, SERVER_V4, Lab, payload_bps
from machine.results import traced_phase, unseen_stages

BUILD = BINARY.parent
RATE_BPS = 4_000_000
QUEUE_MS, RTT_MS = 100, 30
# The lab calls this in a host's own mount namespace, in which /sys is that host's.
IN_AN_EMPTY_ROOT = """#!/bin/sh -e
mount --bind /proc /empty/proc
mount --rbind /sys /empty/sys
exec chroot /empty /nqtrace "$@"
"""


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arm64")
    root = shutil.copytree(BUILD / "vm/arm64.programs", folder / "root", symlinks=True)
    shutil.copytree(BUILD / "vm/arm64/modules", root / "modules")
    for name in (*initramfs.FOLDERS, "empty/proc", "empty/sys"):
        (root / name).mkdir(parents=True, exist_ok=True)
    shutil.copy(initramfs.INIT, root / "init")
    shutil.copy(BUILD / "static/nqtrace-aarch64", root / "empty/nqtrace")
    (root / "bin/nqtrace").write_text(IN_AN_EMPTY_ROOT)
    (root / "bin/nqtrace").chmod(0o755)
    (root / "bin/tc").symlink_to("/sbin/tc")
    initramfs.pack(folder / "initramfs", root)
    with Guest(BUILD / "vm/arm64/vmlinuz", folder / "initramfs", folder / "console",
               ARM64) as booted:
        assert booted.run("uname -m").stdout == "aarch64\n"
        yield booted


@pytest.fixture
def lab(guest):
    with Lab(guest) as made:
        made.netem(f"delay {RTT_MS / 2}ms")
        made.shape(RATE_BPS, f"bfifo limit {RATE_BPS // 8 * QUEUE_MS // 1000}")
        yield made


@pytest.mark.parametrize("direction", ["down", "up"])
def test_a_routers_queue_is_charged_to_the_network_as_ping_sees_it(lab, direction):
    lab.serve(tls=True)

    result, ping_ms = lab.measure_and_ping("--direction", direction, "--inp", 4, "--mnp", 4,
                                           "--id", 0.5, "--ptc", 15, "--duration", 4)

    phase = traced_phase(result)
    network_ms = phase["breakdown"]["foreign"]["stages_ms"]["network"]
    print(f"{direction}: network {network_ms:.1f} ms, ping {ping_ms:.1f} ms")
    assert (result["trace"]["source"], result["server_trace"]["source"]) == ("ebpf", "ebpf")
    assert unseen_stages(phase) == set() and phase["verdict"]["cause"] == "bufferbloat"
    assert network_ms == pytest.approx(ping_ms, rel=0.1)
    assert phase["goodput_bps"][direction] > 0.8 * payload_bps(RATE_BPS)


def test_watch_follows_another_programs_socket(lab):
    sent = 200 * FRAME_BYTES
    lab.run("server", "nc -l -p 5001 -e dd of=/dev/null >/dev/null 2>&1 &")

    output = lab.run("client", f"""
        nqtrace watch --json --port 5001 --duration 4 &
        sleep 2; (head -c {sent} /dev/zero; sleep 3) | nc {SERVER_V4} 5001; wait""").stdout

    socket, = json.loads(output)["sockets"]
    assert (socket["comm"], socket["sent_bytes"]) == ("nc", sent)
    assert RTT_MS < socket["stages_ms"]["network"] < RTT_MS + 1.2 * QUEUE_MS
