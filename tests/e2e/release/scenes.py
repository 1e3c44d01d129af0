"""Each scene runs one command in a fresh lab, as a script would, and returns its Process.

A scene must keep working with the oldest release that recorded it: add scenes, and change none.
Files have relative names, so that no document holds a path of the machine that made it.
"""

import json
import signal
from typing import Callable, NamedTuple

from harness import built, nqtrace, saved, tools
from harness.lab import NAME, SERVER_V4

# Few probes and samples keep the recorded documents small.
SHORT = ("--duration", 1.2, "--id", 0.4, "--mnp", 1, "--mps", 30, "--ptc", 50)
EVERY_FORMAT = ("json", "csv", "prom", "html")
SUITE = ("--rate", "25Mbit", "--rtt", "5ms")
TESTS = ("paced,windowed,background,congestion-avoidance,bufferbloat,excessive-loss,duplex,"
         "slowstart,slowstart-aqm,sender-bursts,sustained-bursts,passive")
ROUTER_V4 = "192.0.2.1"
MIDNIGHT_UNIX_S = 1774224000


class Scene(NamedTuple):
    """`formats` are the files that it saves, as out.FORMAT; with none, it prints JSON.

    Unless it is `whole`, chance decides how much is measured: any part may be null or empty.
    A pause of the machine may turn its exit status into one of `chance`.
    """

    play: Callable
    formats: tuple
    whole: bool
    chance: tuple

    def perform(self, lab):
        return self.play(lab, *(f"--output=out.{name}" for name in self.formats))


SCENES = {}


def scene(*formats, whole=True, chance=()):
    def register(play):
        SCENES[play.__name__] = Scene(play, formats, whole, chance)
        return play
    return register


def serve(lab, *args):
    lab.shape(10_000_000, queue_ms=60)
    return (*nqtrace.serve(lab, *args).trust, f"{NAME}:4043")


@scene(*EVERY_FORMAT)
def concurrent(lab, *outputs):
    lab.client.sysctl("net.ipv4.tcp_ecn", 1)
    return nqtrace.call(lab, *SHORT, "--cross-check", "--min-rpm", 1, *outputs, *serve(lab))


@scene(*EVERY_FORMAT)
def sequential(lab, *outputs):
    return nqtrace.call(lab, "run", "-s", *SHORT, "--trace", "timestamps", "--lowat", "16k", "--cc",
                        "cubic", "--max-bytes", "1G", *outputs, *serve(lab))


@scene(*EVERY_FORMAT)
def demo(lab, *outputs):
    return nqtrace.call(lab, "demo", "--scenario", "qdisc", "--direction", "up", *SHORT, *outputs)


@scene(*EVERY_FORMAT)
def untraced_and_below_threshold(lab, *outputs):
    return nqtrace.call(lab, *SHORT, "--direction", "down", "--trace", "off", "--min-rpm", 1e9,
                        *outputs, *serve(lab))


@scene(*EVERY_FORMAT, whole=False)
def partial(lab, *outputs):
    lab.shape(10_000_000, queue_ms=60)
    return nqtrace.call(lab, *SHORT, "--duration", 20, "--direction", "down", *outputs,
                        *tools.mock(lab, reset_after=1_200_000).target)


@scene(*EVERY_FORMAT, whole=False)
def without_an_rpm(lab, *outputs):
    lab.shape(10_000_000, queue_ms=60)
    return nqtrace.call(lab, *SHORT, "--direction", "down", *outputs,
                        *tools.mock(lab, max_streams=1).target)


@scene(*EVERY_FORMAT)
def failed(lab, *outputs):
    return nqtrace.call(lab, *outputs, "--skip-hooks",
                        "net_dev_queue,net_dev_start_xmit,qdisc_dequeue", f"{NAME}:9")


@scene(*EVERY_FORMAT, whole=False)
def interrupted(lab, *outputs):
    client = lab.client.start(nqtrace.binary(lab), "--events", *SHORT, "--duration", 60, *outputs,
                              *serve(lab))
    client.wait_until(lambda: client.stdout.count('"interval"') >= 2, "two intervals")
    return client.stop(signal.SIGINT)


@scene()
def events(lab):
    return nqtrace.call(lab, "--events", *SHORT, *serve(lab))


@scene("json", "html")
def repeated(lab, *outputs):
    return nqtrace.call(lab, "--repeat", 2, "--label", "cable", *SHORT, "--direction", "down",
                        "--hops", "off", *outputs, *serve(lab))


@scene("json", "html")
def repeated_failed(lab, *outputs):
    return nqtrace.call(lab, "--repeat", 2, "-s", *outputs, f"{NAME}:9")


@scene()
def networkquality(lab):
    return nqtrace.call(lab, "--format", "networkquality", *SHORT, *serve(lab))


@scene()
def networkquality_sequential(lab):
    return nqtrace.call(lab, "report", "--format", "networkquality", saved.FIXTURE)


@scene()
def networkquality_failed(lab):
    return nqtrace.call(lab, "--format", "networkquality", f"{NAME}:9")


@scene("json", "csv", "html")
def trend(lab, *outputs):
    """Three days with bad evenings, a test that failed, and a file that is no result."""
    result = saved.fixture() | {"scenario": None, "target": NAME, "label": "home"}
    result["parameters"]["direction"] = "down"
    for hour in range(72):
        phase = result["phases"][0] | {"probes": [], "sockets": [], "intervals": [],
                                       "rpm": (200 if 19 <= hour % 24 < 23 else 900) + hour}
        test = result | {"started_unix_s": MIDNIGHT_UNIX_S + 3600 * hour, "phases": [phase]}
        if hour == 5:
            test |= {"status": "failed", "error": {"kind": "timeout", "message": "no answer"}}
        lab.write(f"all/{hour:02}.json", json.dumps(test))
    lab.write("all/other.json", "{}")
    return nqtrace.call(lab, "report", *outputs, "all", env={"TZ": "UTC0"})


def upload(lab):
    """A command whose bytes wait in its send buffer for long enough to be a finding."""
    lab.shape(10_000_000, queue_ms=100)
    lab.write("body", bytes(3_000_000))
    return ("curl", "-q", "-s", "-o", "/dev/null", "--data-binary", "@body",
            nqtrace.serve(lab, tls=False).url("/upload"))


@scene(*EVERY_FORMAT)
def watch(lab, *outputs):
    return nqtrace.call(lab, "watch", *outputs, "--", *upload(lab))


@scene()
def watch_events(lab):
    return nqtrace.call(lab, "watch", "--events", "--", *upload(lab))


@scene(*EVERY_FORMAT)
def watch_of_no_socket(lab, *outputs):
    return nqtrace.call(lab, "watch", "--port", 9, "--duration", 0.2, *outputs)


@scene()
def watch_of_a_command_that_fails(lab):
    return nqtrace.call(lab, "watch", "--json", "--", "sh", "-c", "exit 7")


@scene("json", "html")
def comparison_of_watches(lab, *outputs):
    text = (built.ROOT / "tests/e2e/fixtures/watch-nginx.json").read_text()
    return nqtrace.call(lab, "compare", *outputs, lab.write("a.json", text).name,
                        lab.write("b.json", text).name)


@scene("json", "html")
def several_targets(lab, *outputs):
    nqtrace.listening_port(lab.router.start(nqtrace.binary(lab), "serve"))
    lab.shape(40_000_000, queue_ms=2, at=["client"])
    return nqtrace.call(lab, "-k", *SHORT, "--direction", "up", *outputs, f"{ROUTER_V4}:4043",
                        f"{NAME}:9", serve(lab)[-1])


@scene("json", "csv", "html")
def sweep(lab, *outputs):
    return nqtrace.call(lab, "sweep", "--lowat", "64k,auto", "--repeat", 1, *SHORT, *outputs,
                        *serve(lab))


@scene("json", "csv", "html")
def sweep_failed(lab, *outputs):
    return nqtrace.call(lab, "sweep", *outputs, f"{NAME}:9")


@scene("json", "html")
def comparison(lab, *outputs):
    text = saved.FIXTURE.read_text()
    lab.write("a.json", text)
    lab.write("b.json", text.replace('"lowat":"auto"', '"lowat":"off"'))
    return nqtrace.call(lab, "compare", *outputs, "a.json", "b.json")


@scene("json", "html")
def suite_plan(lab, *outputs):
    return nqtrace.call(lab, "mbm", "plan", *SUITE, "--test", TESTS, *outputs)


@scene("json", "html", whole=False, chance=(0, 3, 4))
def suite_on_a_deep_queue(lab, *outputs):
    lab.shape(30_000_000, queue_ms=200)
    return nqtrace.call(lab, "mbm", "run", *SUITE, "--test", "bufferbloat", "--time-limit", 3,
                        *outputs, *nqtrace.serve(lab, "--mbm").target)


@scene("json", "html", whole=False)
def suite_on_a_lossy_path(lab, *outputs):
    lab.router.nft("forward", "meta length > 1400 numgen inc mod 15 == 14 drop")
    return nqtrace.call(lab, "mbm", "run", *SUITE, "--test", "background,bufferbloat,passive",
                        "--ecn", "ect1", "--time-limit", 2, *outputs,
                        *nqtrace.serve(lab, "--mbm").target)


@scene("json", "html")
def suite_inconclusive(lab, *outputs):
    return nqtrace.call(lab, "mbm", "run", *SUITE, "--test", "background", "--time-limit", 0.2,
                        *outputs, *nqtrace.serve(lab, "--mbm").target)


@scene("json", "html")
def suite_failed(lab, *outputs):
    return nqtrace.call(lab, "mbm", "run", *SUITE, *outputs, f"{NAME}:9")


@scene()
def doctor(lab):
    return nqtrace.call(lab, "doctor", "--json", SERVER_V4)


@scene()
def discover(lab):
    lab.write("etc/resolv.conf", f"nameserver {ROUTER_V4}\n")
    lab.router.start("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
                     "--local=/test/", "--ptr-record=_nq._tcp.isp.test,rpm._nq._tcp.isp.test",
                     f"--srv-host=rpm._nq._tcp.isp.test,{NAME},4043").wait_for_stderr("started")
    return nqtrace.call(lab, "discover", "--json", "isp.test")


@scene()
def wrong_usage(lab):
    return nqtrace.call(lab, "--no-such-option", NAME)


@scene()
def server_terminated(lab):
    return nqtrace.serve(lab).process.stop(signal.SIGTERM)


@scene()
def server_interrupted(lab):
    return nqtrace.serve(lab).process.stop(signal.SIGINT)
