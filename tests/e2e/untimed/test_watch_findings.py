"""What `watch` counts and concludes on a path with distance, however slow the machine."""

import pytest

from harness import watching
from harness.host import set_ecn
from harness.watching import PORT, causes
from scenes.watch_findings import BULK, RTT_MS, SINK, multipath_subflow, watch_sender


@pytest.fixture(autouse=True)
def distance(lab):
    lab.delay(RTT_MS)


def test_a_fifo_on_this_machine_is_named_with_its_cure(lab):
    lab.shape(2e6, queue_ms=300, at=["client"])
    watching.program(lab.server, SINK)
    result, socket = watch_sender(lab)

    (finding,) = (each for each in result["findings"] if each["cause"] == "local_qdisc")
    assert "Packets wait in tbf on eth0" in finding["advice"] and "fq_codel" in finding["advice"]
    assert "bufferbloat" not in causes(result)


def test_a_slow_reader_is_the_peers_window_at_one_end_and_itself_at_the_other(lab):
    lab.server.sysctl("net.ipv4.tcp_rmem", "4096 200000 200000")
    lab.client.sysctl("net.ipv4.tcp_wmem", "4096 300000 300000")
    far = watching.start(lab, host=lab.server)
    watching.program(lab.server, "peer = accepted()\nwhile peer.recv(10_000): time.sleep(0.02)")
    result, _ = watch_sender(lab, seconds=4)

    assert causes(result) == ["peer_window"]
    assert "only move the wait" in result["findings"][0]["advice"]
    assert causes(watching.stop(far)) == ["slow_reader"]


@pytest.mark.parametrize("before", [False, True], ids=["seen to shut", "adopted"])
def test_a_zero_window_gives_a_bound_and_no_mean(lab, before):
    watching.program(lab.server, "peer = accepted(); time.sleep(60)")
    if before:
        watching.program(lab.client, "peer = connected()\n"
                                     "peer.send(bytes(1 << 22), socket.MSG_DONTWAIT)\n"
                                     "peer.settimeout(0.7)\ntry: peer.sendall(bytes(1 << 25))\n"
                                     "except TimeoutError: say('ready'); time.sleep(60)")
    far, near = (watching.start(lab, host=lab.server), watching.start(lab, "--duration", 2))
    if not before:
        watching.program(lab.client, BULK)
    sender, receiver = watching.result(near), watching.stop(far)

    for result, stage, cause in ((sender, "send_buffer", "peer_window"),
                                 (receiver, "receive_buffer", "slow_reader")):
        (socket,) = result["sockets"]
        assert socket["stages_ms"][stage] is socket["percentiles_ms"][stage] is None
        assert 400 < socket["stages_at_least_ms"][stage] < 1000 * result["duration_s"] + 200
        assert socket["stages_reason"][stage] == "most of the waiting had not ended"
        assert causes(result) == [cause] and "at least" in result["findings"][0]["evidence"]


def test_the_last_bytes_of_a_process_are_waited_for_although_none_of_them_is_a_sample(lab):
    """They are lost twice, and so come well after all the rest."""
    lab.offloads(False)
    lab.router.nft("forward", f"tcp dport {PORT} meta length 600-1400 numgen inc mod 3 lt 2 drop")
    watching.program(lab.server, SINK)
    size = 200 * 1448 + 900
    (socket,) = watching.command(
        lab, *watching.python(f"connected().sendall(bytes({size}))"))["sockets"]

    assert socket["sent_bytes"] == size and socket["retransmits"] > 0


def test_what_comes_to_a_half_closed_socket_is_counted_and_not_timed(lab):
    watching.program(lab.server, "peer = accepted(); drain(peer); peer.sendall(bytes(300_000))")
    result = watching.command(lab, *watching.python(
        "peer = connected(); peer.shutdown(socket.SHUT_WR); time.sleep(0.4); drain(peer)"))

    (socket,) = result["sockets"]
    assert (socket["sent_bytes"], socket["received_bytes"]) == (0, 300_000)
    assert socket["stages_ms"]["receive_buffer"] is None and result["findings"] == []
    assert "half-closed" in socket["stages_reason"]["receive_buffer"]


def test_ecn_marks_are_counted_both_ways(lab):
    lab.offloads(False)
    lab.client.sysctl("net.ipv4.tcp_ecn", 1)
    lab.router.nft("forward", *(f'tcp {port} {PORT} ip ecn ect0 numgen inc mod 20 19 '
                                f'{set_ecn("ip", "ce")} counter comment "{port}"'
                                for port in ("sport", "dport")))
    watching.program(lab.server, "peer = accepted()\n"
                     "peer.sendall(peer.recv(150_000, socket.MSG_WAITALL)); drain(peer)")
    (socket,) = watching.command(lab, *watching.python(
        "peer = connected(); peer.sendall(bytes(150_000))\n"
        "peer.recv(150_000, socket.MSG_WAITALL)"))["sockets"]

    marks = lab.router.nft_counts()
    assert (socket["ecn"]["negotiated"], socket["ecn"]["ce_received"]) == (
        "classic", marks["sport"])
    # Classic ECN echoes a mark until the sender answers.
    assert socket["ecn"]["ce_echoed"] >= marks["dport"] > 0


def test_a_multipath_subflow_has_no_buffers(lab):
    socket = multipath_subflow(lab)

    for stage in ("send_buffer", "receive_buffer"):
        assert socket["stages_ms"][stage] is None and "Multipath" in socket["stages_reason"][stage]
