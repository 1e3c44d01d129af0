"""A watch on a terminal, and the names of processes in its views."""

import csv
import re

from harness import nqtrace, saved, terminal, watching
from harness.lab import SERVER_V4
from harness.watching import PORT
from scenes.watch_views import page_text

NEW_FRAME = "\033[H\033[J"
TALK = "peer = connected(); say('ready')\nwhile peer.send(bytes(100)): time.sleep(0.02)"
SINKS = f"listener = socket.create_server(('', {PORT})); say('ready'); time.sleep(60)"
# Each is what a process calls itself: at most 15 bytes.
HOSTILE = [b"\033[2J\033]0;x\a", b"=1+1,\"\r\n;", b"<img src=x>", b"a\"b\\c\n}",
           b"\xff\xc2\x9b\xe2\x80\xae", b"%s%n"]


def plain_lines(text):
    return re.sub(r"\033\[[\d;]*[mHJ]", "", text).splitlines()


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
