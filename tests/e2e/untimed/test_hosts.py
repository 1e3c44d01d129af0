"""Hosts that rewrite, redirect or stack what we send. tests/vm/test_stacks.py has more devices."""

from pathlib import Path

import pytest

from harness import nqtrace
from harness.lab import NAME, NAME_V6
from harness.nqtrace import BRIEF
from scenes.hosts import DISTANCE_MS, assert_traced

LIGHT = ("--direction", "up", "--mnp", 1, "--ptc", 30, *BRIEF)


@pytest.fixture
def server(lab):
    lab.delay(DISTANCE_MS)
    lab.shape(5_000_000, queue_ms=50)
    return nqtrace.serve(lab)


@pytest.mark.parametrize("host", [NAME, NAME_V6])
def test_a_port_mapping_on_the_client_is_traced(lab, server, host):
    """It is on the way out, as Docker's and kube-proxy's are for the host's own sockets."""
    lab.client.run("nft", f"""table inet nat {{
        chain output {{ type nat hook output priority -100; tcp dport 443 dnat to :{server.port}; }}
        chain post {{ type nat hook postrouting priority 100; meta l4proto tcp masquerade random; }}
    }}""")

    result = nqtrace.run(lab, *LIGHT, *server.trust, f"https://{host}:443/.well-known/nq")

    assert result["path"]["address"].endswith(":443")
    assert_traced(result, "ebpf")


@pytest.mark.parametrize("offset_s", [1000, -1])
@pytest.mark.parametrize("source", ["ebpf", "timestamps"])
def test_a_time_namespace_is_traced(lab, server, source, offset_s):
    mode = "auto" if source == "ebpf" else source
    result = nqtrace.good_result(lab.client.run(
        "unshare", "--time", "--fork", f"--monotonic={offset_s}", nqtrace.binary(lab), "--json",
        "--trace", mode, *LIGHT, *server.target))

    assert_traced(result, source)


def test_on_a_kernel_without_one_of_the_hooks_root_gets_what_a_user_would(lab, server):
    btf = Path("/sys/kernel/btf/vmlinux")
    altered = lab.write("vmlinux.btf", btf.read_bytes().replace(b"btf_trace_tcp_probe\0",
                                                                b"btf_trace_not_there\0"))

    result = nqtrace.good_result(lab.client.run(
        "unshare", "--mount", "sh", "-ec", f'mount --bind {altered} {btf}; exec "$@"', "sh",
        nqtrace.binary(lab), "--json", *LIGHT, *server.target))

    assert "tcp_probe hook is not in this kernel" in result["trace"]["reason"]
    assert_traced(result, "timestamps")


@pytest.mark.threads
def test_under_a_mirred_redirect_auto_falls_back_and_says_why(lab, server):
    lab.client.configure("ip", "link add ifb7 up type ifb")
    lab.client.configure("tc", "qdisc add dev eth0 clsact",
                         "filter add dev eth0 egress protocol ip u32 match u32 0 0 "
                         "action mirred egress redirect dev ifb7")

    result = nqtrace.run(lab, *LIGHT, *server.target)

    assert result["trace"]["source"] == "timestamps" and "mirred" in result["trace"]["reason"]
    stages_ms = result["phases"][0]["breakdown"]["foreign"]["stages_ms"]
    assert stages_ms["send_buffer"] is not None and stages_ms["qdisc"] is None
