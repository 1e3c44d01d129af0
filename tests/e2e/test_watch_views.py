"""A watch on a terminal, in files, and beside another: docs/watch.md's walkthrough on nginx."""

import csv
import json
import re

import pytest

from harness import nqtrace, pages, saved, terminal, watching
from harness.built import ROOT
from harness.lab import SERVER_V4
from harness.watching import PORT
from release import surface
from shared import stock

NEW_FRAME = "\033[H\033[J"
TALK = "peer = connected(); say('ready')\nwhile peer.send(bytes(100)): time.sleep(0.02)"
SINKS = f"listener = socket.create_server(('', {PORT})); say('ready'); time.sleep(60)"
# Each is what a process calls itself: at most 15 bytes.
HOSTILE = [b"\033[2J\033]0;x\a", b"=1+1,\"\r\n;", b"<img src=x>", b"a\"b\\c\n}",
           b"\xff\xc2\x9b\xe2\x80\xae", b"%s%n"]


def stored():
    """The walkthrough's first watch."""
    return json.loads((ROOT / "tests/e2e/fixtures/watch-nginx.json").read_text())


def plain_lines(text):
    return re.sub(r"\033\[[\d;]*[mHJ]", "", text).splitlines()


def output(lab, *args):
    process = nqtrace.call(lab, *args)
    assert process.status == 0, process
    return process.stdout


def page_text(browser, path):
    browser.open(path)
    text = browser.texts("main")[0]
    assert (browser.complaints, browser.requests) == ([], [])
    assert not re.search(r"\b(null|undefined|NaN)\b", text)
    return text


@pytest.mark.timed
@pytest.mark.accuracy
@pytest.mark.parametrize("sendfile", ["on", "off"])
def test_the_lowat_that_is_advised_does_to_nginx_what_was_foretold(lab, sendfile, record_property):
    lab.delay(30)
    lab.shape(20e6, queue_ms=25)
    lab.server.run("sh", "-c", stock.NGINX.format(
        folder="www", servers=f"server {{ listen 80; sendfile {sendfile}; }}"))

    def watch(name):
        curl = lab.client.start("curl", "--silent", "--output", "/dev/null",
                                f"http://{SERVER_V4}/large")
        lab.server.run("sh", "-c", "sleep 1")
        result = watching.result(
            watching.start(lab, "--port", 80, "--duration", 4, "-o", name, host=lab.server))
        curl.stop()
        return max(result["sockets"], key=lambda socket: socket["sent_bytes"]), result["findings"]

    before, (finding, *_) = watch("before.json")
    foretold_ms = float(re.search(r"would make that about ([\d.]+) ms", finding["evidence"])[1])
    lab.server.sysctl(*re.search(r"`sysctl (\S+)=(\d+)`", finding["advice"]).groups())
    after, _ = watch("after.json")

    ms = [socket["stages_ms"]["send_buffer"] for socket in (before, after)]
    record_property("figure", f"watch, sendfile {sendfile}: "
                              f"{ms[0]:.0f} to {ms[1]:.1f} ms; foretold {foretold_ms}")
    assert (finding["comm"], finding["cause"]) == ("nginx", "local_send_buffer")
    assert ms[0] > 4 * ms[1]
    assert foretold_ms / 1.5 < ms[1] < foretold_ms * 1.5
    assert "only move the wait" in finding["advice"]
    assert after["sent_bps"] > 0.85 * before["sent_bps"]
    compared = " ".join(output(lab, "compare", "before.json", "after.json").split())
    assert "nginx's lowat_bytes" in compared and "now waits in the program" in compared


@pytest.mark.sanitize
def test_every_view_gives_the_documents_figures(lab, browser):
    watch = saved.validate(stored(), "watch")
    lab.write("watch.json", json.dumps(watch))
    text = output(lab, "report", "-v", "watch.json", "-o", "a.csv", "-o", "a.prom", "-o", "a.html")
    (row,) = csv.DictReader((lab.directory / "a.csv").open())
    metrics = (lab.directory / "a.prom").read_text()
    page = page_text(browser, lab.directory / "a.html")

    (socket,), finding = watch["sockets"], watch["findings"][0]
    assert nqtrace.parse(output(lab, "report", "--json", "watch.json")) == watch
    saved.check_metrics(metrics)
    for stage, ms in socket["stages_ms"].items():
        sample = surface.series(metrics).get(
            ("nqtrace_watch_stage_seconds", frozenset({("comm", "nginx"), ("stage", stage)})))
        if ms is None:
            assert (row[f"{stage}_ms"], sample) == ("", None)
            assert socket["stages_reason"][stage] in text
        else:
            assert (float(row[f"{stage}_ms"]), 1000 * float(sample)) == pytest.approx((ms, ms))
            assert float(row[f"{stage}_p99_ms"]) == socket["percentiles_ms"][stage]["p99"]
    for view in (" ".join(text.split()), page):
        assert finding["evidence"] in view and socket["remote"] in view
        assert f"p99 {socket['percentiles_ms']['network']['p99']:.1f}" in view
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.sanitize
def test_a_comparison_pairs_processes_by_name_and_says_what_has_no_mean(lab, browser):
    a, b = stored(), stored()
    (nginx,) = b["processes"]
    a["processes"].append(nginx | {"comm": "sshd"})
    nginx["stages_ms"] = nginx["stages_ms"] | {"send_buffer": None}
    nginx["stages_at_least_ms"] = nginx["stages_at_least_ms"] | {"send_buffer": 900}
    page = page_text(browser, pages.write(lab.directory, "compare", a, b))
    text = output(lab, "compare", "a.json", "b.json")
    (process,) = nqtrace.parse(
        output(lab, "compare", "--json", "a.json", "b.json"))["comparison"]["processes"]

    (row,) = (row for row in process["rows"] if row["label"] == "send buffer")
    assert (row["a"], row["b"]) == (a["processes"][0]["stages_ms"]["send_buffer"], None)
    for view in (" ".join(text.split()), page):
        assert "Only A has sockets of sshd" in view and "it is at least 900 ms" in view
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.sanitize
def test_a_watch_is_not_compared_with_a_test_nor_opened_with_a_wrong_type(lab):
    watch = stored()
    lab.write("watch.json", json.dumps(watch))
    lab.write("test.json", saved.FIXTURE.read_text())
    watch["sockets"][0]["stages_ms"]["qdisc"] = "slow"
    lab.write("bad.json", json.dumps(watch))

    assert "watch.json is a watch and test.json a test" in nqtrace.error_line(
        nqtrace.call(lab, "compare", "test.json", "watch.json"), 1)
    assert "stages_ms.qdisc" in nqtrace.error_line(nqtrace.call(lab, "report", "bad.json"), 1)


@pytest.mark.sanitize
def test_the_names_of_processes_stay_text_in_every_view(lab, browser):
    watching.program(lab.server, SINKS)
    for name in HOSTILE:
        watching.program(lab.client, f"open('/proc/self/comm', 'wb', 0).write({name})\n{TALK}")
    with terminal.Session(lab.client, nqtrace.binary(lab), "watch", "-v", "--duration", 1.5,
                          *(f"--output=a.{kind}"
                            for kind in ("json", "csv", "prom", "html"))) as session:
        shown = "\n".join(plain_lines(session.rest()))

    assert session.process.wait().status == 0 and "%s%n" in shown and "<img src=x>" in shown
    assert not re.search("[\0-\t\v-\x1f\x7f-\x9f\u202e]", shown)
    assert max(map(len, shown.splitlines())) <= 80
    watch = saved.validate(nqtrace.parse((lab.directory / "a.json").read_text()), "watch")
    rows = list(csv.reader((lab.directory / "a.csv").open(newline="")))
    assert len(watch["processes"]) == len(rows) - 1 == len(HOSTILE)
    assert len(set(map(len, rows))) == 1
    assert not any(row[0].startswith("=") for row in rows)
    saved.check_metrics((lab.directory / "a.prom").read_text())
    assert "<img src=x>" in page_text(browser, lab.directory / "a.html")
    assert browser.texts("img") == []


@pytest.mark.sanitize
def test_the_live_table_fits_puts_the_worst_first_and_leaves_a_summary(lab):
    watching.program(lab.server,
                     f"{SINKS.replace('time.sleep(60)', 'peer = listener.accept()[0]')}\n"
                     "while peer.send(bytes(100)): time.sleep(0.02)")
    watching.program(lab.client, "open('/proc/self/comm', 'wb', 0).write(b'sluggard')\n"
                                 "peer = connected(); say('ready')\n"
                                 "while peer.recv(10**6): time.sleep(0.8)")
    for _ in range(8):
        watching.program(lab.client, TALK)

    with terminal.Session(lab.client, nqtrace.binary(lab), "watch", lines=11) as session:
        modes = session.modes
        session.until("2 s, 9 sockets")
        by_process = plain_lines(session.until(NEW_FRAME))
        session.type("\n")
        session.until("Enter: by process")
        by_socket = plain_lines(session.until(NEW_FRAME))
        session.type("\x03")
        summary = session.rest().rpartition(NEW_FRAME)[2]
        assert session.modes == modes

    assert session.process.wait().status == 0 and "Watched 9 sockets" in summary
    assert by_process[4].startswith("sluggard") and len(by_process) == 10
    assert re.fullmatch(rf"sluggard \d+  \S+ to {SERVER_V4}:{PORT}", by_socket[4])
    assert len(by_socket) == 10
    assert max(map(len, by_process + by_socket + plain_lines(summary))) <= 80


@pytest.mark.sanitize
def test_a_command_keeps_the_terminal_and_gets_ctrl_c_once(lab):
    command = watching.python("""
import signal
signal.signal(signal.SIGINT, lambda *_: say("interrupted"))
say("hello " + input("name? ")), input(), time.sleep(0.3), sys.exit(9)
""")
    with terminal.Session(lab.client, nqtrace.binary(lab), "watch", "--", *command) as session:
        shown = session.until("name? ")
        session.type("you\n")
        shown += session.until("hello you")
        session.type("\x03")
        shown += session.until("interrupted")
        session.type("\n")
        shown += session.rest()

    assert session.process.wait().status == 9 and shown.count("interrupted") == 1
    assert NEW_FRAME not in shown
