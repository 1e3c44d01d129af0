"""The static binary on this machine, alone in a root as in a container built from scratch."""

import json
import shutil
import subprocess

import pytest

from harness import certs, dns, nqtrace, saved
from harness.built import BINARY
from harness.lab import NAME, SERVER_V4, Lab

STATIC = BINARY.parent / "static"
QUEUE_MS, RTT_MS = 100, 30


@pytest.fixture
def lab():
    with Lab() as made:
        (made.directory / "root").mkdir()
        shutil.copy(STATIC / "nqtrace-x86_64", made.directory / "root/nqtrace")
        yield made


def put(lab, name, content):
    (lab.directory / "root" / name).parent.mkdir(parents=True, exist_ok=True)
    return lab.write(f"root/{name}", content)


def serve(lab, *args):
    nqtrace.listening_port(lab.server.start("chroot", "root", "/nqtrace", "serve", *args))


def call(lab, *args):
    return lab.client.run("chroot", "root", "/nqtrace", *args, check=False)


def mount_the_kernels_folders(lab):
    lab.client.run("sh", "-ec", "mkdir root/proc root/sys; mount -t proc proc root/proc;"
                                "mount -t sysfs -o ro sysfs root/sys")


@pytest.mark.parametrize("machine, name", [("x86_64", "X86-64"), ("aarch64", "AArch64")])
def test_each_is_under_8_mb_and_needs_no_other_file(machine, name):
    binary = STATIC / f"nqtrace-{machine}"
    headers = subprocess.check_output(["readelf", "-hld", binary], text=True)

    assert binary.stat().st_size < 8e6
    assert name in headers and "INTERP" not in headers and "NEEDED" not in headers


def test_with_only_cap_bpf_and_cap_perfmon_it_traces_a_path_with_distance(lab):
    lab.delay(RTT_MS)
    lab.shape(20e6, QUEUE_MS)
    serve(lab)
    mount_the_kernels_folders(lab)

    result = saved.validate(nqtrace.good_result(lab.client.run(
        "setpriv", "--bounding-set=-all,+bpf,+perfmon,+sys_chroot", "chroot", "root", "/nqtrace",
        "--json", "-k", "--duration", 6, "--direction", "down", f"{SERVER_V4}:4043")))

    assert (result["trace"]["source"], result["trace"]["reason"]) == ("ebpf", None)
    assert result["phases"][0]["verdict"]["cause"] == "bufferbloat"
    assert RTT_MS + QUEUE_MS / 2 < result["phases"][0]["breakdown"]["foreign"]["stages_ms"][
        "network"] < RTT_MS + 1.1 * QUEUE_MS


def test_with_nothing_beside_it_it_falls_back_to_timestamps(lab):
    lab.shape()
    serve(lab)

    result = nqtrace.good_result(call(lab, "--json", "-k", *nqtrace.BRIEF, f"{SERVER_V4}:4043"))

    assert result["trace"]["source"] == "timestamps" and "BTF" in result["trace"]["reason"]
    assert result["phases"][0]["breakdown"]["foreign"]["stages_ms"]["network"] > 0


@pytest.mark.parametrize("source, bundle", [("hosts", "etc/ssl/cert.pem"),
                                            ("dns", "etc/ssl/certs/ca-certificates.crt")])
def test_it_resolves_names_and_finds_another_systems_certificates(lab, source, bundle):
    lab.shape()
    certificate = certs.make(lab)
    put(lab, "key", certificate.key.read_text())
    put(lab, "cert", certificate.cert.read_text())
    serve(lab, "--cert", "/cert", "--key", "/key")
    put(lab, "etc/nsswitch.conf", "hosts: resolve mdns4_minimal\n")
    if source == "hosts":
        put(lab, "etc/hosts", f"{SERVER_V4} {NAME}\n")
    else:
        put(lab, "etc/resolv.conf", "nameserver 127.0.0.1\n")
        dns.dnsmasq(lab.client, f"--host-record={NAME},{SERVER_V4}")
    test = "--json", "--duration", 0.5, f"{NAME}:4043"
    assert "cannot verify the server" in call(lab, *test).stderr

    put(lab, bundle, certificate.cert.read_text())

    assert nqtrace.good_result(call(lab, *test))["path"]["address"].startswith(SERVER_V4)


def test_it_reads_utf_16_and_makes_a_page_with_no_other_file(lab):
    result = saved.fixture() | {"label": "Büro \U0001f4f6"}
    put(lab, "a.json", json.dumps(result, ensure_ascii=False).encode("utf-16"))

    assert nqtrace.parse(call(lab, "report", "--json", "a.json", "-o", "a.html").stdout) == result
    assert "Dygraph" in (lab.directory / "root/a.html").read_text()
