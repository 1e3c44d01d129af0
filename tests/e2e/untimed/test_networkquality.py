"""`--format networkquality`: Apple's keys, each held to the same run's own JSON."""

import re
from datetime import datetime, timedelta, timezone

import pytest

from harness import nqtrace, saved
from harness.lab import NAME

# POSIX has the sign the other way round.
ZONE, EAST = {"TZ": "XXX-5:30"}, timezone(timedelta(hours=5.5))
TIMES = {"tcp_handshake_443": "tcp_ms", "tls_handshake": "tls_ms", "h2_req_resp": "http_ms"}
# Whole numbers in macOS's own output. The RPM was one until it gained decimals, and its readers
# still declare it so.
WHOLE = re.compile(r"il_t|lud_|.*(responsiveness|throughput|flows|transferred)")


def expected(result):
    """The view as docs/formats.md describes it, with dates as Unix times."""
    began_s, idle = result["started_unix_s"], result["idle"]
    view = {"draft_version": 8, "os_version": f"Linux (nqtrace {result['nqtrace']})",
            "start_date": began_s, "end_date": began_s + result["phases"][-1]["window"]["end_s"],
            "base_rtt": idle["latency_ms"], "interface_name": "eth0", "test_endpoint": NAME,
            "il_tcp_handshake_443": idle["samples_ms"], "il_tls_handshake": idle["tls_samples_ms"],
            "il_h2_req_resp": idle["http_samples_ms"]}
    for phase in result["phases"]:
        start_s, end_s = phase["window"]["start_s"], phase["window"]["end_s"]
        way = {"down": "dl_", "up": "ul_", "both": ""}[phase["direction"]]
        view[f"{way}responsiveness"] = phase["rpm"]
        for probe in phase["probes"]:
            if probe["outcome"] == "ok" and start_s < probe["end_s"] <= end_s:
                for name in TIMES if probe["kind"] == "foreign" else ["h2_req_resp"]:
                    view.setdefault(f"lud_{probe['kind']}_{way}{name}", []).append(
                        probe[TIMES[name]])
        for prefix, direction in (("dl_", "down"), ("ul_", "up")):
            loads = [each for each in phase["sockets"] if each["direction"] == direction]
            if loads:
                view |= {f"{prefix}throughput": phase["goodput_bps"][direction],
                         f"{prefix}flows": 3,
                         f"{prefix}bytes_transferred": sum(each["payload_bytes"] for each in loads),
                         f"{prefix}phase_duration": end_s - phase["start_s"],
                         f"{prefix}phase_start": began_s + phase["start_s"],
                         f"{prefix}phase_end": began_s + end_s}
    return view


@pytest.mark.parametrize("direction", ["both", "sequential", "up"])
def test_the_view_agrees_with_the_runs_own_json_key_by_key(lab, direction):
    lab.delay(20)
    lab.shape(10e6, 30)

    process = nqtrace.call(lab, "--format", "networkquality", "-o", "r.json", "--direction",
                           direction, "--mnp", 3, "--duration", 3, "--id", 0.5,
                           *nqtrace.serve(lab).target, env=ZONE)

    view = nqtrace.parse(process.stdout)
    wanted = expected(saved.validated(lab.directory / "r.json"))
    assert process.status == 0 and view.keys() == wanted.keys()
    assert ("responsiveness" in view, "ul_responsiveness" in view) == (direction == "both",
                                                                       direction != "both")
    for key, value in view.items():
        if key.endswith(("_date", "_start", "_end")):
            when = datetime.strptime(value, "%Y-%m-%d %H:%M:%S.%f").replace(tzinfo=EAST)
            assert len(value) == 23 and when.timestamp() == pytest.approx(wanted[key], abs=1e-3)
        elif WHOLE.match(key):
            assert {type(each) for each in (value if isinstance(value, list) else [value])} == {int}
            assert value == pytest.approx(wanted[key], abs=0.5, rel=0), key
        else:
            assert value == pytest.approx(wanted[key], abs=1e-6, rel=0), key
    assert re.search(r'^  "ul_throughput" : \d+,$', process.stdout, re.M)
    assert nqtrace.call(lab, "report", "--format", "networkquality", "r.json",
                        env=ZONE).stdout == process.stdout


def test_what_was_not_measured_is_left_out(lab):
    lab.shape()
    server = nqtrace.serve(lab, tls=False)

    view = nqtrace.parse(nqtrace.call(lab, "--format", "networkquality", "--http", "1.1",
                                      *nqtrace.BRIEF, *server.target).stdout)

    assert None not in view.values() and view["lud_foreign_h2_req_resp"]
    assert not [key for key in view if "tls" in key or "self" in key]


def test_a_failure_has_apples_error_keys_and_no_figure(lab):
    process = nqtrace.call(lab, "--format", "networkquality", f"{NAME}:9")

    view = nqtrace.parse(process.stdout)
    assert (process.status, view["error_code"], view["error_domain"]) == (1, 1, "nqtrace.connect")
    assert not view.keys() & {"base_rtt", "responsiveness", "dl_throughput"}
