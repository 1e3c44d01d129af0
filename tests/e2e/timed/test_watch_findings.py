"""What `watch` concludes on a path with distance, and what it must not conclude from its twins."""

import pytest

from harness import nqtrace, watching
from harness.lab import SERVER_V4
from harness.watching import PORT, causes
from scenes.watch_findings import BULK, RTT_MS, SINK, multipath_subflow, watch_sender


@pytest.fixture(autouse=True)
def distance(lab):
    lab.delay(RTT_MS)


def test_a_deep_queue_is_bufferbloat_and_its_overflow_no_second_cause(lab):
    lab.shape(10e6, queue_ms=150, at=["up"])
    lab.client.sysctl("net.ipv4.tcp_notsent_lowat", 16384)
    watching.program(lab.server, SINK)
    result, socket = watch_sender(lab, BULK.replace("1 << 17", "1 << 12"), seconds=4)

    assert causes(result)[0] == "bufferbloat" and "loss" not in causes(result)
    assert (socket["lowat_bytes"], socket["lowat_source"]) == (16384, "sysctl")


def test_random_loss_is_kept_out_of_the_network_stage(lab):
    lab.router.nft("forward", f"tcp dport {PORT} meta length gt 200 numgen inc mod 16 15 "
                              'counter drop comment "lost"')
    lab.offloads(False)
    watching.program(lab.server,
                     "peer = accepted(); peer.recv(400_000, socket.MSG_WAITALL); peer.send(b'!')")
    result = watching.command(
        lab, *watching.python("peer = connected(); peer.sendall(bytes(400_000)); peer.recv(1)"))

    (socket,) = result["sockets"]
    assert socket["retransmits"] == pytest.approx(lab.router.nft_counts()["lost"], abs=2)
    assert socket["percentiles_ms"]["network"]["p50"] == pytest.approx(RTT_MS, rel=0.1)
    assert socket["percentiles_ms"]["loss_recovery"]["max"] > 0.9 * RTT_MS
    assert "bufferbloat" not in causes(result)


@pytest.mark.parametrize("nodelay", [0, 1])
def test_nagle_is_found_and_delayed_acks_are_no_queue(lab, nodelay):
    watching.program(lab.server, """
peer = accepted()
while peer.recv(40, socket.MSG_WAITALL):
    time.sleep(0.06), peer.send(b"!"), peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 0)
""")
    result, socket = watch_sender(lab, f"""
peer = connected(); peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, {nodelay}); say("ready")
while True:
    peer.send(bytes(20)), time.sleep(0.001), peer.send(bytes(20)), peer.recv(1)
    # Two small segments draw an ACK at once, and one does not.
    if {nodelay}: peer.send(bytes(40)), peer.recv(1)
""", seconds=3.5)

    assert causes(result) == ([] if nodelay else ["nagle"])
    parts = socket["parts_ms"]["send_buffer"]
    assert parts["nagle"] == pytest.approx(socket["stages_ms"]["send_buffer"], abs=0.1)
    assert socket["percentiles_ms"]["network"]["max"] > RTT_MS + 35  # the twin did form


@pytest.mark.gate
def test_the_bytes_of_a_process_that_exits_are_followed_until_they_have_left(lab):
    """One write of 1 MB drains evenly, so its bytes wait half of the time that it takes."""
    lab.client.sysctl("net.ipv4.tcp_wmem", "4096 4000000 4000000")
    lab.server.sysctl("net.ipv4.tcp_rmem", "4096 60000 60000")
    lab.shape(4e6, queue_ms=300, at=["up"])
    sink = watching.program(lab.server, """
peer, arrivals = accepted(), []
while data := peer.recv(1 << 20):
    arrivals.append((time.monotonic(), len(data)))
print(sum((at - arrivals[0][0]) * size for at, size in arrivals) / 1e6 * 1000)
""")
    result = watching.command(lab, *watching.python("connected().sendall(bytes(1_000_000))"))

    (socket,) = result["sockets"]
    arrival_ms, in_flight_ms = float(sink.wait().stdout), socket["rtt_ms"] - RTT_MS
    assert socket["stages_ms"]["send_buffer"] == pytest.approx(arrival_ms - in_flight_ms, rel=0.1)
    assert (socket["comm"], socket["sent_bytes"], socket["unsent_bytes"]) == (
        "python3", 1_000_000, 0)
    assert socket["stages_ms"]["qdisc"] < 20 and socket["stages_ms"]["network"] is None
    assert "half-closed" in socket["stages_reason"]["network"]


# It prints how long each answer lay unread, by the kernel's own receive timestamp.
LATE_READER = """
import struct
peer = connected(); peer.setsockopt(socket.SOL_SOCKET, 35, 1); say("ready")  # SO_TIMESTAMPNS
while not os.path.exists("go"): time.sleep(0.02)
for turn in range(20):
    peer.send(b"?"); time.sleep(0.25 if turn % 4 == 3 else 0.07)
    _, notes, _, _ = peer.recvmsg(1000, 64)
    seconds, ns = struct.unpack("qq", notes[0][2])
    print(1000 * (time.time() - seconds - ns / 1e9), flush=True)
"""


@pytest.mark.gate
def test_a_containers_sockets_are_chosen_by_pid_and_their_percentiles_are_true(lab):
    watching.program(lab.server, "peer = accepted()\nwhile peer.recv(1): peer.send(bytes(1000))")
    container = lab.client.start("unshare", "--pid", "--kill-child", *watching.python(LATE_READER))
    container.wait_for_stderr("ready")
    pid = watching.inner_pid(container)
    watch = lab.client.start("unshare", "--net", "--time", "--monotonic", 1000, nqtrace.binary(lab),
                             "watch", "--json", "--pid", pid)
    watch.wait_for_stderr("Watching")
    lab.write("go", "")
    result = watching.result(watch)

    (socket,) = result["sockets"]
    waits_ms = sorted(map(float, container.stdout.split()))
    found = socket["percentiles_ms"]["receive_buffer"]
    assert socket["pid"] > pid and socket["remote"] == f"{SERVER_V4}:{PORT}"
    assert socket["samples"] == 40
    assert 2 < socket["end_s"] <= result["duration_s"]
    assert socket["stages_ms"]["receive_buffer"] == pytest.approx(sum(waits_ms) / 20, rel=0.1)
    assert found["p50"] == pytest.approx(waits_ms[9], rel=0.15)
    assert waits_ms[18] * 0.85 < found["p95"] <= found["p99"] <= found["max"] <= waits_ms[19] + 1


def test_loss_without_a_queue_is_named(lab):
    lab.offloads(False)
    lab.router.nft("forward", f"tcp dport {PORT} meta length gt 200 numgen inc mod 7 6 drop")
    lab.client.sysctl("net.ipv4.tcp_notsent_lowat", 4096)
    watching.program(lab.server, SINK)
    result, socket = watch_sender(lab, BULK.replace("1 << 17", "1 << 12"), seconds=4)

    assert "loss" in causes(result) and "bufferbloat" not in causes(result)
    assert socket["retransmits"] / socket["data_packets_sent"] == pytest.approx(1 / 7, rel=0.25)


def test_a_multipath_subflow_has_its_network(lab):
    socket = multipath_subflow(lab)

    assert socket["percentiles_ms"]["network"]["p50"] == pytest.approx(RTT_MS, rel=0.1)
