"""Stock iperf3, curl and nginx sending side by side, watched while `ss`, `tc` and ping look on.

All of them send from the client host, over IPv4 and IPv6, where nginx also reads slowly.
Small windows keep the queues steady, so that a few seconds give their means.
"""

import json
import re
from collections import defaultdict
from statistics import linear_regression, mean
from typing import NamedTuple

import pytest

CLIENT = {4: "192.0.2.2", 6: "[2001:db8:1::2]"}
SERVER = {4: "198.51.100.2", 6: "[2001:db8:2::2]"}
RATE_BPS = 16_000_000
SECONDS = 5
# By the port that listens: the program, and the IP version.
SENDERS = {5204: ("iperf3", 4), 5206: ("iperf3", 6), 8004: ("curl", 4), 8006: ("curl", 6),
           8104: ("nginx", 4), 8106: ("nginx", 6), 8204: ("nginx", 4), 8206: ("nginx", 6)}
SLOW_READERS = {8304: ("nginx", 4), 8306: ("nginx", 6)}

NGINX = """
mkdir -p {folder}; cd {folder}; truncate -s 1G large
cat >conf <<END
user root root; master_process off; pid pid; error_log log; events {{ }}
http {{
    access_log off; root .; client_max_body_size 0; client_body_temp_path temp;
    fastcgi_temp_path temp; proxy_temp_path temp; scgi_temp_path temp; uwsgi_temp_path temp;
    {servers}
}}
END
nginx -p "$PWD" -e log -c conf </dev/null >log 2>&1
"""
SINKS = """
for port in 5204 5206; do iperf3 -s -p $port >/dev/null 2>&1 & done
until [ "$(ss -Htl | wc -l)" -ge 6 ]; do sleep 0.05; done
"""
WATCH = """
: >said; : >result
ping -n -i 0.03 {server} >ping & ping=$!
sleep 1
{nqtrace} watch --duration {seconds} --json >result 2>said & watch=$!
until grep -q Watching said; do kill -0 $watch || {{ cat said >&2; exit 1; }}; sleep 0.05; done
first=$(wc -l <ping)
until [ -s result ]; do
    read -r now _ </proc/uptime; echo "at $now"
    ss -tinHO state established; {tc}
    sleep {gap_s}
done >readings
kill $ping; wait $watch
tail -n +"$first" ping; cat readings result
"""


class Scene(NamedTuple):
    result: dict
    readings: dict  # by local and remote address: the time, unsent, acked, unread and received
    backlog_ms: float
    ping_ms: float


def _server(ports, directives):
    return f"server {{ listen {ports[0]}; listen [::]:{ports[1]}; {directives} }}"


def start(run, folder):
    """`run(host, script)` gives a shell's output on "client" or "server"."""
    background = "</dev/null >/dev/null 2>&1 &\n"
    fetch = "curl -g --parallel --parallel-immediate"
    run("server", "echo 4096 24000 24000 >/proc/sys/net/ipv4/tcp_rmem" + NGINX.format(
        folder=f"{folder}/sink",
        servers=_server((8004, 8006), "location / { proxy_pass http://127.0.0.1:1; }")
        + _server((8304, 8306), "")) + SINKS)
    relays = "".join(
        f"location /{version} {{ proxy_pass http://{address}:{8300 + version}/large; }}"
        for version, address in SERVER.items())
    script = "ip link set lo up; echo 4096 100000 100000 | tee /proc/sys/net/ipv4/tcp_[rw]mem"
    script += NGINX.format(folder=f"{folder}/source", servers=(
        _server((8104, 8106), "sendfile on;") + _server((8204, 8206), "sendfile off;")
        + _server((8404, 8406), f"proxy_limit_rate 250k; proxy_max_temp_file_size 0; {relays}")))
    for version, address in SERVER.items():
        script += (f"iperf3 -c {address.strip('[]')} -p {5200 + version} -t 600 {background}"
                   f"curl -g -H Expect: -T large http://{address}:{8000 + version}/ {background}")
    run("client", f"{script}{fetch} http://127.0.0.1:8404/4 http://127.0.0.1:8404/6 {background}")
    urls = " ".join(f"http://{address}:{port + version}/large"
                    for version, address in CLIENT.items() for port in (8100, 8200))
    run("server", f"{fetch} {urls} {background}")


def observe(run, folder, nqtrace, own_qdisc, gap_s):
    """Watch for a few seconds, with a reading of the references every `gap_s`."""
    return _parse(run("client", f"cd {folder}/source" + WATCH.format(
        server=SERVER[4], nqtrace=nqtrace, seconds=SECONDS, gap_s=gap_s,
        tc="tc -s qdisc show dev eth0" if own_qdisc else ":")))


def mean_backlog_bytes(text):
    """Of the root qdisc, over the outputs of `tc -s qdisc` in `text`."""
    found = re.findall(r"^qdisc \w+ \w+: root.*\n.*\n backlog (\d+)(K?)b", text, re.M)
    return mean([int(number) * (1024 if unit else 1) for number, unit in found] or [0])


def _backlog_ms(text):
    """Over the rate that the qdisc reached, which on a busy machine is less than it was given."""
    times_s = [float(at_s) for at_s in re.findall(r"^at ([\d.]+)$", text, re.M)]
    sent = [int(count) for count in re.findall(r"^qdisc .*: root.*\n Sent (\d+)", text, re.M)]
    return 1000 * mean_backlog_bytes(text) / linear_regression(times_s, sent).slope if sent else 0


def _parse(text):
    readings, at_s = defaultdict(list), None
    for line in text.splitlines():
        if line.startswith("at "):
            at_s = float(line[3:])
        elif found := re.match(r"(\d+) +\d+ +(\S+) +(\S+)", line if at_s else ""):
            counts = defaultdict(int, re.findall(r" (\w+):(\d+)", line))
            readings[found[2], found[3]].append((
                at_s, int(counts["notsent"]), int(counts["bytes_acked"]), int(found[1]),
                int(counts["bytes_received"])))
    return Scene(json.loads(text[text.index("{"):]), readings, _backlog_ms(text),
                 mean(map(float, re.findall(r"time=([\d.]+) ms", text))))


def _busiest(scene, port, program, version):
    """iperf3 has a second, quiet socket."""
    socket = max((socket for socket in scene.result["sockets"]
                  if f":{port} " in f"{socket['local']} {socket['remote']} "),
                 key=lambda socket: socket["sent_bytes"] + socket["received_bytes"])
    assert (socket["comm"], socket["adopted"]) == (program, True) and socket["pid"]
    assert socket["local"].startswith(CLIENT[version])
    return socket


def _little_ms(scene, socket, held, passed):
    """The bytes held over their rate, by those two columns of `ss`'s readings."""
    rows = scene.readings[socket["local"], socket["remote"]]
    assert len(rows) > 20
    rate = linear_regression([row[0] for row in rows], [row[passed] for row in rows]).slope
    return 1000 * mean(row[held] for row in rows) / rate


def judge(scene, idle_ms=None):
    """Hold each socket to its references, and return the worst error of each stage.

    Where the queue is the sender's own, ping waits in it too: then give the path's `idle_ms`.
    """
    pairs = defaultdict(list)
    for port, who in SENDERS.items():
        socket = _busiest(scene, port, *who)
        for stage, reference_ms in (("send_buffer", _little_ms(scene, socket, 1, 2)),
                                    ("qdisc", scene.backlog_ms),
                                    ("network", idle_ms or scene.ping_ms)):
            pairs[stage].append((socket["stages_ms"][stage], reference_ms, port))
    for port, who in SLOW_READERS.items():
        socket = _busiest(scene, port, *who)
        pairs["receive_buffer"].append((socket["stages_ms"]["receive_buffer"],
                                        _little_ms(scene, socket, 3, 4), port))
    for stage, found in pairs.items():
        for ms, reference_ms, _ in found:
            assert reference_ms > 50 or "buffer" not in stage, found
            assert ms == pytest.approx(reference_ms, rel=0.1, abs=2), (stage, found)
    return {stage: "{:.1f} against {:.1f} ms".format(
                *max(found, key=lambda pair: abs(pair[0] - pair[1])))
            for stage, found in pairs.items()}
