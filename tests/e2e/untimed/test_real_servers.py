"""The client against the servers that Debian ships, as they behave out of the box."""

from statistics import median

import pytest

from harness import nginx, nqtrace, peers
from harness.nqtrace import BRIEF


@pytest.fixture(autouse=True)
def link(lab):
    lab.shape(queue_ms=30)


def test_a_server_that_schedules_by_rfc_9218_answers_probes_beside_either_load(lab):
    lab.delay(20)
    server = peers.nghttpd(lab, "--no-rfc7540-pri", "--window-bits=24",
                           "--connection-window-bits=24")

    (phase,) = nqtrace.run(lab, *BRIEF, "--duration", 3, "--mnp", 2, *server.target)["phases"]

    assert phase["rpm"] > 0, phase["rpm_reason"]
    for lane in ("self_down", "self_up"):
        early = [probe["outcome"] for probe in phase["probes"]
                 if probe["lane"] == lane and probe["start_s"] < phase["start_s"] + 1.5]
        assert set(early) == {"ok"}, lane
    # Our own library, too, sends a request ahead of the upload's next piece.
    assert median(probe["stages_ms"]["client_app"] for probe in phase["probes"]
                  if probe["lane"] == "self_up" and probe["stages_ms"]) < 5


@pytest.mark.extended
@pytest.mark.parametrize("rate_bps, queue_ms, rtt_ms, args", [
    (300_000, 100, 30, []),
    (10_000_000, 20_000, 30, []),
    (20_000_000, 600, 600, []),
    (5_000_000, 1000, 30, ["--lowat", "off"]),
], ids=["slow link", "deep queue", "long path", "our own send buffer"])
def test_probes_that_wait_for_the_path_are_not_called_starved(lab, rate_bps, queue_ms, rtt_ms,
                                                              args):
    # nghttpd has no limit on unsent data, so its answers wait behind a whole send buffer too.
    server = peers.nghttpd(lab, "--no-rfc7540-pri", "--window-bits=24",
                           "--connection-window-bits=24")
    lab.shape(rate_bps, queue_ms)
    lab.delay(rtt_ms)

    # These paths have little goodput, of which the default share would buy only a few probes.
    (phase,) = nqtrace.run(lab, "--duration", 7, "--mnp", 2, "--ptc", 100, *args,
                           *server.target)["phases"]

    assert "starved" not in (phase["rpm_reason"] or "")
    assert sum(probe["kind"] == "self" and probe["outcome"] == "unfinished"
               for probe in phase["probes"]) >= 3, "too few probes waited to show anything"


def test_a_config_as_octet_stream_behind_redirects_is_accepted(lab):
    server = nginx.serve(lab, directives="default_type application/octet-stream;"
                         "location = /a { return 302 /b; } location = /b { absolute_redirect off;"
                         "return 308 .well-known/nq; }")

    result = nqtrace.run(lab, "--direction", "down", "--duration", 0.5, *server.trust,
                         server.url("/a"))

    assert result["phases"][0]["goodput_bps"]["down"] > 0


def test_with_one_stream_self_rpm_is_null_with_the_reason(lab):
    server = peers.nghttpd(lab, "--max-concurrent-streams", 1)

    (phase,) = nqtrace.run(lab, "--direction", "down", *BRIEF, *server.target)["phases"]

    assert phase["foreign_rpm"] > 0 and phase["self_rpm"] is None and phase["rpm"] is None
    assert "only one stream" in phase["rpm_reason"]


def test_a_clear_text_http1_server_is_named_where_http2_is_asked_for(lab):
    nginx.serve(lab)
    config = lab.write("config.json", peers.config("http://127.0.0.1:81"))

    process = lab.server.run(nqtrace.binary(lab), "--http", 2, config, check=False)

    assert "does not speak HTTP/2" in nqtrace.error_line(process, 1)


def requests_answered(lab, words):
    return (lab.directory / "nginx/access.log").read_text().count(words)


def test_a_large_object_that_ends_is_fetched_again(lab):
    server = nginx.serve(lab, large_bytes=500_000)

    nqtrace.run(lab, "--direction", "down", *BRIEF, "--mnp", 1, *server.target)

    assert requests_answered(lab, " 200 500000 ") > 1


@pytest.mark.parametrize("directives", [nginx.UPLOADS.format("300k"),
                                        "location /upload { return 200; }"],
                         ids=["capped with 413", "answered early"])
def test_an_upload_that_is_cut_short_is_begun_again(lab, directives):
    server = nginx.serve(lab, directives=directives)

    (phase,) = nqtrace.run(lab, "--direction", "up", *BRIEF, "--mnp", 1, *server.target)["phases"]

    assert phase["rpm"] > 0 and requests_answered(lab, " /upload ") > 1


def test_no_probe_fails_when_a_server_retires_its_connections(lab):
    server = nginx.serve(lab, directives="keepalive_requests 6;")

    (phase,) = nqtrace.run(lab, "--direction", "down", *BRIEF, "--inp", 2, "--mnp", 2,
                           *server.target)["phases"]

    assert len(phase["sockets"]) > 2 and phase["probe_counts"]["failed"] == 0


def test_two_streams_are_enough_for_self_probes(lab):
    server = peers.nghttpd(lab, "--max-concurrent-streams", 2)

    (phase,) = nqtrace.run(lab, "--direction", "down", *BRIEF, *server.target)["phases"]

    used = {probe["socket"] for probe in phase["probes"] if probe["kind"] == "self"}
    assert used and used <= {socket["id"] for socket in phase["sockets"]}
