"""The client fills the link against the servers that Debian ships, out of the box."""

import pytest

from harness import nginx, nqtrace, peers
from harness.lab import SERVER_V4
from harness.nqtrace import BRIEF

RATE_BPS = 20_000_000
LOADED = ("--duration", 3, "--id", 0.5, "--inp", 4, "--mnp", 4)


@pytest.fixture(autouse=True)
def link(lab):
    lab.shape(RATE_BPS, queue_ms=30)


@pytest.fixture
def assert_loaded(fills_link):
    def judge(result, rate_bps=RATE_BPS):
        for phase in result["phases"]:
            assert phase["rpm"] > 0 and phase["breakdown"]["foreign"]["attributed"] > 0
            fills_link(result, phase, rate_bps, 0.1)
    return judge


@pytest.mark.parametrize("start", [peers.nghttpd, peers.traffic_server], ids=["nghttpd", "ats"])
def test_both_directions_fill_the_link(lab, assert_loaded, start):
    lab.shape(100_000_000, queue_ms=20)

    result = nqtrace.run(lab, "-s", *LOADED, "--inp", 2, "--mnp", 2, *start(lab).target)

    assert_loaded(result, 100_000_000)


def test_a_large_object_that_ends_leaves_no_gap_in_the_load(lab, assert_loaded):
    lab.shape(RATE_BPS, queue_ms=200)
    lab.route("initcwnd 60", "initrwnd 200")  # a queue at once, wherever slow start ends
    server = nginx.serve(lab, large_bytes=500_000)

    result = nqtrace.run(lab, "--direction", "down", *LOADED, "--inp", 1, "--mnp", 1,
                         *server.target)

    assert_loaded(result)
    assert (lab.directory / "nginx/access.log").read_text().count(" 200 500000 ") > 8
    # Waiting for each object's end before asking for the next would let the queue run dry.
    phase = result["phases"][0]
    assert min(probe["tcp_ms"] for probe in phase["probes"]
               if probe["tcp_ms"] and probe["start_s"] > phase["window"]["start_s"]) > 30


@pytest.mark.parametrize("directives", [nginx.UPLOADS.format("300k"),
                                        "location /upload { return 200; }"],
                         ids=["capped with 413", "answered early"])
def test_uploads_that_are_cut_short_still_fill_the_link(lab, assert_loaded, directives):
    server = nginx.serve(lab, directives=directives)

    assert_loaded(nqtrace.run(lab, "--direction", "up", *LOADED, *server.target))


def test_a_connection_is_replaced_after_goaway(lab, assert_loaded):
    server = nginx.serve(lab, directives="keepalive_requests 6;")

    result = nqtrace.run(lab, "--direction", "down", *LOADED, "--inp", 2, "--mnp", 2,
                         *server.target)

    assert_loaded(result)
    assert len(result["phases"][0]["sockets"]) > 4
    assert result["phases"][0]["probe_counts"]["failed"] == 0


def test_with_two_streams_self_probes_stay_on_the_load_connections(lab, assert_loaded):
    result = nqtrace.run(lab, "--direction", "down", *LOADED,
                         *peers.nghttpd(lab, "--max-concurrent-streams", 2).target)

    assert_loaded(result)
    (phase,) = result["phases"]
    assert {probe["socket"] for probe in phase["probes"] if probe["kind"] == "self"} <= {
        socket["id"] for socket in phase["sockets"]}
    assert phase["breakdown"]["self_down"]["stages_ms"]["client_app"] < 5


def test_a_64_kib_window_on_a_long_path_gets_a_warning(lab):
    # Other traffic holds 50 ms in the queue down; the way up is free, and ten times as fast.
    lab.shape(10 * RATE_BPS, at=["up"])
    lab.shape(RATE_BPS, queue_ms=500, at=["down"])
    lab.client.start("ping", "-q", "-f", "-l", 90, "-s", 1400, "-w", 15, SERVER_V4)

    def warnings(server):
        return " ".join(nqtrace.run(lab, "--direction", "up", *BRIEF, *server.target)["warnings"])

    assert "receive window limited the upload" in warnings(peers.nghttpd(lab))
    assert "window" not in warnings(nqtrace.serve(lab))
