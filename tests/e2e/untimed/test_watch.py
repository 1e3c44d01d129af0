"""`watch`: which sockets it takes, how it ends, and what it leaves."""

import os
import re
import signal
import subprocess

import pytest

from harness import nqtrace, saved, terminal, tools, watching
from harness.lab import CLIENT_V4, CLIENT_V6, SERVER_V4, SERVER_V6
from harness.process import wait_until
from harness.watching import PORT

ECHO = """
import socketserver
class Echo(socketserver.BaseRequestHandler):
    def handle(self):
        while data := self.request.recv(1 << 16):
            self.request.sendall(data)
class Server(socketserver.ThreadingTCPServer):
    address_family, request_queue_size = socket.AF_INET6, 1000
import threading
for port in range({0}, {0} + 8):
    threading.Thread(target=Server(("::", port), Echo).serve_forever).start()
say("ready")
""".format(PORT)
# `chat(n)` talks to port PORT + n until it is killed.
CHAT = f"""
def chat(offset):
    peer = connected({PORT} + offset)
    say(f"chat {{offset}}")
    while peer.send(b"x") and peer.recv(1):
        time.sleep(0.02)
def wait_for(name):
    while not os.path.exists(name):
        time.sleep(0.02)
"""


@pytest.fixture
def echo(lab):
    return watching.program(lab.server, ECHO)


def offsets(result):
    return sorted(int(socket["remote"].rpartition(":")[2]) - PORT for socket in result["sockets"])


@pytest.mark.parametrize("address, local, remote", [
    (SERVER_V4, CLIENT_V4, SERVER_V4), (SERVER_V6, f"[{CLIENT_V6}]", f"[{SERVER_V6}]"),
    (f"::ffff:{SERVER_V4}", CLIENT_V4, SERVER_V4)], ids=["4", "6", "mapped"])
def test_a_commands_socket_has_its_owner_addresses_and_bytes(lab, echo, address, local, remote):
    lab.delay(10)
    result = watching.command(lab, *watching.python(f"""
peer = connected(address="{address}")
open("facts", "w").write(f"{{os.getpid()}} {{peer.getsockname()[1]}}")
peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 12345)
for _ in range(3):
    peer.sendall(bytes(33_335))
    peer.recv(33_335, socket.MSG_WAITALL)
"""))

    pid, port = map(int, (lab.directory / "facts").read_text().split())
    (socket,), (process,) = result["sockets"], result["processes"]
    assert (socket["pid"], socket["comm"], process["pids"]) == (pid, "python3", [pid])
    assert (socket["local"], socket["remote"]) == (f"{local}:{port}", f"{remote}:{PORT}")
    assert (socket["sent_bytes"], socket["received_bytes"]) == (100_005, 100_005)
    assert (socket["cc"], socket["lowat_bytes"], socket["lowat_source"]) == (
        "cubic", 12345, "socket")
    assert not socket["adopted"] and None not in socket["stages_ms"].values()
    assert socket["stages_ms"]["network"] >= socket["min_rtt_ms"] - 1 >= 9


def test_pid_takes_children_old_new_and_orphaned_and_no_one_else(lab, echo):
    stranger = watching.program(lab.client, CHAT + "say('ready'); chat(0)")
    family = watching.program(lab.client, CHAT + """
idle = connected(7001)
os.fork() or chat(2)
say("ready")
wait_for("go")
os.fork() or chat(3)
os.fork() or (os.fork() and os._exit(0), time.sleep(0.2), chat(4))
time.sleep(60)
""")
    family.wait_for_stderr("chat 2")
    stranger.wait_for_stderr("chat 0")
    watch = watching.start(lab, "--pid", watching.inner_pid(family))
    lab.write("go", "")
    watching.program(lab.client, CHAT + "say('ready'); chat(5)").wait_for_stderr("chat 5")
    for word in ("chat 3", "chat 4"):
        family.wait_for_stderr(word)
    result = watching.stop(watch)

    assert offsets(result) == [1, 2, 3, 4]
    assert len({socket["pid"] for socket in result["sockets"]}) == 4
    idle = result["sockets"][-1]
    assert (idle["pid"], idle["adopted"], idle["samples"]) == (watching.inner_pid(family), True, 0)
    assert set(idle["stages_ms"].values()) == {None} and all(idle["stages_reason"].values())


def test_port_and_no_filter_keep_to_this_network_namespace(lab, echo):
    for offset in range(3):
        watching.program(lab.client, CHAT + f"say('ready'); chat({offset})").wait_for_stderr("chat")
    # It is among our processes, but in another network namespace.
    lab.client.start("unshare", "--net", "sh", "-c", 'ip link set lo up; exec "$@"', "sh",
                     *watching.python(f"""
listener = socket.create_server(("127.0.0.1", {PORT}))
near, far = connected(address="127.0.0.1"), listener.accept()[0]
say("ready")
while near.send(b"x") and far.recv(1):
    time.sleep(0.02)
""")).wait_for_stderr("ready")

    assert offsets(watching.result(watching.start(lab, "--duration", 0.3))) == [0, 1, 2]
    chosen = watching.result(watching.start(lab, "--duration", 0.3, "--port", f"{PORT},{PORT + 2}"))
    assert offsets(chosen) == [0, 2] and chosen["filter"]["ports"] == [PORT, PORT + 2]
    assert {socket["local"].split(":")[0] for socket in chosen["sockets"]} == {CLIENT_V4}


def test_what_another_worker_accepts_from_a_shared_listener_never_appears(lab):
    workers = watching.program(lab.server, CHAT + f"""
listener = socket.create_server(("", {PORT}))
def work(turn, talks):
    wait_for(turn)
    peer = listener.accept()[0]
    talks and peer.send(peer.recv(9))
    say(f"did {{turn}}")
    return peer
chosen = os.fork()
if chosen:
    say(f"ready {{chosen}}")
held = [work(f"{{'other' if chosen else 'ours'}} {{talks}}", talks) for talks in (True, False)]
time.sleep(60)
""")
    watch = watching.start(lab, "--pid", workers.wait_for_stderr(r"ready (\d+)\n")[1],
                           host=lab.server)
    ports = {}
    for turn in ("other True", "ours True", "other False", "ours False", "nobody"):
        client = watching.program(lab.client, "peer = connected(); peer.send(b'hello')\n"
                                              "say(f'ready {peer.getsockname()[1]}')\n"
                                              "time.sleep(60)")
        ports[turn] = client.wait_for_stderr(r"ready (\d+)\n")[1]
        lab.write(turn, "")
        turn == "nobody" or workers.wait_for_stderr(f"did {turn}")
    sockets = {socket["remote"].split(":")[1]: socket for socket in watching.stop(watch)["sockets"]}

    assert set(sockets) == {ports["ours True"], ports["ours False"]}
    # The request came before the accept, and its wait counts from then.
    assert sockets[ports["ours True"]]["stages_ms"]["receive_buffer"] > 0
    assert sockets[ports["ours False"]]["unread_bytes"] == 5


def test_the_watch_ends_with_the_last_of_the_processes(lab, echo):
    parent = watching.program(lab.client, CHAT + """
say("ready")
wait_for("go")
if not os.fork():
    time.sleep(1.5)
    connected(7003).send(b"late")
""")
    watch = watching.start(lab, "--pid", watching.inner_pid(parent))
    lab.write("go", "")

    (socket,) = watching.result(watch)["sockets"]
    assert (socket["remote"], socket["comm"]) == (f"{SERVER_V4}:7003", "python3")


def test_past_the_limits_sockets_are_counted_and_said(lab, echo):
    many = ("held = [connected() for _ in range(30)]\n"
            "[peer.send(b'abc') and peer.recv(3) for peer in held]\n")
    result = watching.command(lab, *watching.python(many),
                              options=("--max-sockets", 12, "--keep", 5))
    holder = watching.program(lab.client, many + "say('ready'); time.sleep(60)")
    adopted = watching.result(watching.start(lab, "--max-sockets", 12, "--duration", 0.1, "--pid",
                                             watching.inner_pid(holder)))

    assert result["socket_counts"] == adopted["socket_counts"] == {
        "followed": 12, "unfollowed": 18, "lost": 0}
    assert len(result["sockets"]) == 5 and "18 more sockets" in result["warnings"][0]
    (process,) = result["processes"]
    assert (process["socket_count"], process["sent_bytes"]) == (12, 36)


def test_thousands_of_short_connections_are_each_counted_once(lab):
    result = watching.command(lab, *watching.python(f"""
listener = socket.create_server(("127.0.0.1", {PORT}))
for _ in range(3000):
    with connected(address="127.0.0.1") as near, listener.accept()[0] as far:
        near.send(b"ask"), far.recv(3), far.send(b"answer"), near.recv(6)
    time.sleep(0.0003)
"""), options=("--keep", 10))

    (process,) = result["processes"]
    assert result["socket_counts"] == {"followed": 6000, "unfollowed": 0, "lost": 0}
    assert process["received_bytes"] == 27_000


def test_a_command_keeps_its_output_and_gives_its_status(lab):
    process = nqtrace.call(lab, "watch", "-o", "saved.json", "--", "sh", "-c",
                           "echo out; yes | head -c 0; grep Sig[BI] /proc/self/status; exit 7",
                           "secret")
    plain = lab.client.run("sh", "-c", "grep Sig[BI] /proc/self/status").stdout

    assert (process.status, process.stdout) == (7, f"out\n{plain}")
    assert "sh ran as root" in process.stderr and "pipe" not in process.stderr
    text = (lab.directory / "saved.json").read_text()
    assert saved.validate(nqtrace.parse(text), "watch")["command"] == {
        "name": "sh", "status": 7, "as_root": True}
    assert "secret" not in text


@pytest.mark.parametrize("name, status, words", [("no-such", 127, "No such file"),
                                                 ("/etc/hosts", 126, "Permission denied")])
def test_a_command_that_cannot_run_ends_as_in_a_shell(lab, name, status, words):
    assert f"cannot run {name}: {words}" in nqtrace.error_line(
        nqtrace.call(lab, "watch", "--", name), status)


def test_a_signal_goes_to_the_command_and_the_result_is_still_saved(lab):
    watch = lab.client.start(nqtrace.binary(lab), "watch", "--json", "--",
                             *watching.python("say('ready'); time.sleep(60)"))
    watch.wait_for_stderr("ready")
    watch.send(signal.SIGTERM)

    assert watch.wait().status == 128 + signal.SIGTERM
    assert nqtrace.parse(watch.stdout)["command"]["status"] == 128 + signal.SIGTERM


def test_a_command_outlasts_the_duration_and_one_that_leaves_children_is_said(lab):
    outlasting = watching.command(lab, "sh", "-c", "sleep 1.5; : >done",
                                  options=("--duration", 0.1))
    daemon = watching.command(lab, "sh", "-c", "sleep 30 >/dev/null &")

    assert outlasting["duration_s"] < 1.5 and (lab.directory / "done").exists()
    assert "left processes running" in daemon["warnings"][0]


def test_a_signal_before_the_duration_is_an_interruption(lab):
    watch = watching.start(lab, "--duration", 60)
    watch.send(signal.SIGINT)

    assert (watch.wait().status, nqtrace.parse(watch.stdout)["status"]) == (130, "interrupted")


def test_it_sends_nothing_and_after_sigkill_nothing_is_left(lab, echo):
    holder = watching.program(lab.client, "peer = connected(); say('ready'); time.sleep(60)")
    lab.client.nft("output", 'meta l4proto != ipv6-icmp counter comment "sent"')
    watch = lab.client.start(nqtrace.binary(lab), "watch", "--events",
                             "--pid", watching.inner_pid(holder))
    watch.wait_until(lambda: tools.json_lines(watch), "an interval")
    held = {found for fd in os.listdir(f"/proc/{watch.pid}/fd")
            for found in re.findall(r"^(prog|map|link)_id:\s*(\d+)", subprocess.getoutput(
                f"cat /proc/{watch.pid}/fdinfo/{fd}"), re.M)}
    watch.stop(signal.SIGKILL)

    assert {kind for kind, _ in held} == {"prog", "map", "link"}
    assert lab.client.nft_counts() == {"sent": 0}
    wait_until(lambda: all(subprocess.run(["bpftool", kind, "show", "id", number],
                                          capture_output=True).returncode
                           for kind, number in held), "the kernel to free them")


@pytest.mark.threads
def test_events_give_each_second_each_close_and_the_result(lab, echo):
    process = nqtrace.call(lab, "watch", "--events", "--", *watching.python("""
peer = connected()
peer.send(bytes(700)), peer.recv(700), time.sleep(1.2)
peer.send(bytes(30)), peer.recv(30), peer.close(), time.sleep(2.2)
"""))
    *events, last = tools.json_lines(process)

    intervals = [event for event in events if event["event"] == "interval"]
    (closed,) = (event for event in events if event["event"] == "closed")
    for rows in ("processes", "sockets"):
        assert [row["received_bytes"] for each in intervals for row in each[rows]
                if row["received_bytes"]] == [700, 30]
    assert last["event"] == "result"
    assert closed == {"event": "closed"} | last["result"]["sockets"][0]


def piped(lab, reader, *args):
    """The words of a pipeline whose status is the watch's."""
    return ("bash", "-o", "pipefail", "-c", f'"$@" | {reader}', "-", nqtrace.binary(lab), "watch",
            *args)


@pytest.mark.parametrize("reader, args", [("head -1", ["--events"]), ("true", ["--json"]),
                                          ("head -1", ["--events", "--duration", 600])])
def test_it_ends_quietly_once_its_reader_has_gone(lab, reader, args):
    process = lab.client.run(*piped(lab, reader, *args), check=False, timeout_s=20)

    assert process.status == 128 + signal.SIGPIPE
    assert process.stderr == "Watching. Ctrl-C ends it, with a summary.\n"


def test_the_live_table_ends_when_the_summary_would_have_no_reader(lab):
    words = piped(lab, "until [ -e seen ]; do sleep 0.1; done")
    with terminal.Session(lab.client, *words) as session:
        session.until("The last second")
        lab.write("seen", "")
        assert "pipe" not in session.rest()

    assert session.process.wait().status == 128 + signal.SIGPIPE


@pytest.mark.parametrize("reader, args", [("head -1", ["--events"]), ("true", [])])
def test_with_a_file_to_write_it_outlasts_its_reader(lab, reader, args):
    process = lab.client.run(*piped(lab, reader, *args, "--duration", 2.1, "-o", "w.json"))

    result = nqtrace.parse((lab.directory / "w.json").read_text())
    assert result["status"] == "ok" and result["duration_s"] >= 2.1
    assert "pipe" not in process.stderr


@pytest.mark.parametrize("script, status", [("exit 7", 7), ("echo late; exit 7", 141)])
def test_a_command_outlasts_the_reader_until_it_writes_as_in_a_shell(lab, script, status):
    process = lab.client.run(*piped(lab, "{ exec <&-; : >gone; }", "--events", "--", "sh", "-c",
                                    f"until [ -e gone ]; do sleep 0.1; done; sleep 1.2; {script}"),
                             check=False)

    assert (process.status, process.stderr) == (status, "")


def test_without_privilege_it_says_so_and_the_command_does_not_run(lab):
    process = nqtrace.call(lab, "watch", "--", "echo", "ran", as_nobody=True)

    assert "CAP_BPF with CAP_PERFMON" in nqtrace.error_line(process, 1) and process.stdout == ""


def test_those_two_capabilities_are_enough(lab, echo):
    caps = "+bpf,+perfmon"
    process = lab.client.start("setpriv", "--reuid=65534", f"--inh-caps={caps}",
                               f"--ambient-caps={caps}", nqtrace.binary(lab), "watch", "--json",
                               "--", *watching.python("peer = connected()\n"
                                                      "peer.send(b'x'); peer.recv(1)"))
    result = watching.result(process)

    assert offsets(result) == [0] and not result["command"]["as_root"]
