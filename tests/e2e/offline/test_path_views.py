"""The views of where in the network the delay is, on a saved result with a path put into it."""

import json
import re
import subprocess

import pytest

from harness import offline, pages, saved
from harness.built import BINARY, ROOT

CAKE = "tc qdisc replace dev WAN root cake bandwidth 19000kbit"
LONGEST_IPV6 = "2001:1db8:aaaa:bbbb:cccc:dddd:eeee:fff"
HOSTILE = "\x1b[2J\r\x9b\x01`\"\\\n</script><img src=x onerror=\"window.ran=1\">"


def hop(ttl, address=None, idle_ms=None, loaded_ms=None, **others):
    return {"ttl": ttl, "address": address, "idle_ms": idle_ms, "loaded_ms": loaded_ms,
            "target": False, "slow": False, "several_addresses": False, "ect1_mark": None,
            "samples": [{"t_s": 1, "ms": loaded_ms}] if address else [], **others}


def link(after, to, **others):
    """`after` is None for this machine."""
    return {"ttl": to["ttl"], "address": to["address"], "after_ttl": after["ttl"] if after else 0,
            "after_address": after and after["address"], "radio": False, "direction": None,
            "ms": None, **others}


def located(prefix="192.0.2.", **changes):
    """A queue on the Wi-Fi, and a deeper one hidden behind silent hops; then a slow router."""
    hops = [hop(1, f"{prefix}1", 10, 30, ect1_mark="ect1"), hop(2), hop(3), hop(4),
            hop(5, f"{prefix}5", 20, 180, several_addresses=True),
            hop(6, f"{prefix}6", 70, 900, slow=True), hop(7),
            hop(None, f"{prefix}9", 100, 300, target=True)]
    result = saved.fixture()
    phase = result["phases"][1]
    phase["breakdown"]["foreign"]["ingress_ms"] = 12.5
    result["phases"] = [phase | {
        "findings": [], "hops": hops, "hops_reason": None, "bottleneck_reason": None,
        "bottleneck": link(hops[0], hops[4], direction="up", ms=145),
        "other_bottleneck": link(None, hops[0], direction="down", ms=20, radio=True),
        "bleached_at": link(hops[4], hops[5]), "queueing_ms": {"down": 20, "up": 145},
        "queueing_reason": None, "link_bps": {"down": 80e6, "up": 20e6},
        "shape_bps": {"down": 72e6, "up": 19e6}, "l4s_reason": None, "l4s": {
            "down": {"kept_ratio": 1, "ce_ratio": 0.25, "ect1_ms": 1.5, "not_ect_ms": 21,
                     "ect1_loss_ratio": 0, "not_ect_loss_ratio": 0.02, "separate_queue": True,
                     "kind": "separate_queue", "summary": "ECT(1) has a queue of its own."},
            "up": {"kept_ratio": 0, "ce_ratio": 0, "ect1_ms": 144, "not_ect_ms": 146,
                   "ect1_loss_ratio": None, "not_ect_loss_ratio": 0.04, "separate_queue": None,
                   "kind": "bleached", "summary": "The mark is wiped."}}} | changes]
    return result


def unlocated():
    nothing = {"down": None, "up": None}
    return located(**dict.fromkeys(["hops", "bottleneck", "other_bottleneck", "bleached_at",
                                    "l4s"]),
                   queueing_ms=nothing, link_bps=nothing, shape_bps=nothing,
                   hops_reason="no socket", bottleneck_reason="no hop answered",
                   queueing_reason="no timestamps", l4s_reason="no --mbm")


def hostile():
    """Every text of the new keys is HOSTILE, and the figures make no sense."""
    def spoiled(value):
        if isinstance(value, dict):
            return {key: spoiled(part) for key, part in value.items()}
        if isinstance(value, list):
            return [spoiled(part) for part in value]
        return HOSTILE + value if isinstance(value, str) else value

    result = located()
    phase = result["phases"][0]
    phase["hops"] += [hop(-1, "a" * 5000, -5, 1e308), hop(1e300, "é" * 50, 1e308, 0), hop(None)]
    phase["other_bottleneck"] |= {"after_ttl": 1e300, "ms": -1e308}
    for key in ("hops", "bottleneck", "other_bottleneck", "bleached_at", "l4s"):
        phase[key] = spoiled(phase[key])
    phase |= {f"{key}_reason": HOSTILE + key for key in ("hops", "bottleneck", "queueing", "l4s")}
    return result


def report(document, *args, locale="C", status=0):
    done = offline.call("report", *args, "-", input=json.dumps(document), env={"LC_ALL": locale})
    assert done.status == status, done.stderr
    return done.stderr if status else done.stdout


def flowed(text):
    return " ".join(text.split())


def section(text, heading):
    """The lines under a heading."""
    return re.search(rf"^{heading}.*\n((?:.+\n)*)", text, re.M)[1].splitlines()


def metrics(document):
    """{"name{labels}": value}, without the prefix and the labels that all have."""
    text = report(document, "--format", "prom")
    saved.check_metrics(text)
    return {name + "{" + labels.lstrip(",").replace('"', "") + "}": float(value)
            for name, labels, value in re.findall(
                r'^nqtrace_(\w+)\{target="[^"]*"(?:,phase="\w+")?(.*)\} (\S+)$', text, re.M)}


class TestText:
    def test_the_results_of_these_tests_follow_the_schema(self):
        for result in (located(), unlocated()):
            assert json.loads(report(saved.validate(result), "--json")) == result

    def test_the_summary_gains_only_the_sentences_on_l4s(self):
        plain = report(saved.fixture() | {"phases": saved.fixture()["phases"][1:]})

        assert report(unlocated()) == report(located(l4s=None, bleached_at=None)) == plain
        assert [line for line in report(located()).splitlines()
                if line not in plain.splitlines() + [""]] == [
            "L4S down        ECT(1) has a queue of its own.", "L4S up          The mark is wiped.",
            "ECT(1) is lost on the way up between 192.0.2.5 and 192.0.2.6."]

    def test_a_mark_lost_before_the_first_hop_is_told_without_the_streams(self):
        result = located(l4s=None, bleached_at=link(None, hop(1, "192.0.2.1")))

        assert "\nECT(1) is lost on the way up between this machine and 192.0.2.1.\n" in report(
            result)

    def test_the_hops_are_drawn_to_scale_with_each_queue_on_its_link(self):
        # A column is 10 ms: the slow router's 900 does not set the scale.
        assert section(report(located(), "-v"), "The path") == [
            "  TTL  address            idle  loaded = idle, # added",
            "QUEUE  20.0 ms on the way down, on the Wi-Fi link, between this machine and",
            "       192.0.2.1",
            "    1  192.0.2.1          10.0    30.0 =##",
            "QUEUE  145 ms on the way up, between 192.0.2.1 and 192.0.2.5",
            "  2-4  no answer",
            "    5  192.0.2.5          20.0   180.0 ==" + "#" * 16,
            "         other routers answer at this distance too",
            "ECN    ECT(1) is lost between 192.0.2.5 and 192.0.2.6",
            "    6  192.0.2.6          70.0   900.0",
            "         answers slowly: packets that go on do not wait that long",
            "    7  no answer",
            "    -  192.0.2.9         100.0   300.0 " + "=" * 10 + "#" * 20,
            "         the target, timed by TCP handshakes: it does not answer UDP"]

    def test_no_addition_is_drawn_where_none_was_measured(self):
        hops = [hop(1, "a", 14, 14), hop(2, "b", None, 200), hop(3, "c", 300, 290, target=True)]
        result = located(hops=hops, bottleneck=None, other_bottleneck=None, bleached_at=None)

        rows = section(report(result, "-v", locale="C.UTF-8"), "The path")[1:]

        assert [row.split()[4:] for row in rows] == [["░"], [], ["░" * 30]]

    @pytest.mark.parametrize("locale, bar", [("C", "=#"), ("C.UTF-8", "░█")])
    def test_the_longest_ipv6_addresses_fit_whole(self, locale, bar):
        text = report(located(LONGEST_IPV6), "-v", locale=locale)

        assert re.search(rf"^ +- +{LONGEST_IPV6}9 +100.0 +300.0 {bar[0]}+{bar[1]}+.?$", text, re.M)
        assert max(map(len, text.splitlines())) <= 80 and text.isascii() == (locale == "C")

    def test_a_path_of_one_hop_has_no_table(self):
        target = hop(1, "192.0.2.9", 1, 90, target=True)
        result = located(hops=[target], bottleneck=link(None, target), other_bottleneck=None)

        assert section(report(result, "-v"), "The path") == [
            "Hops            only the target",
            "Bottleneck      a queue, between this machine and 192.0.2.9"]

    @pytest.mark.parametrize("changes", [{}, {"verdict": None}], ids=["verdict", "no verdict"])
    def test_the_queues_rates_and_l4s_figures_are_given_once(self, changes):
        text = flowed(report(located(**changes), "-v"))

        for words in ("Network queues 20.0 ms down, 145 ms up", "ingress (ifb) - 12.5",
                      "Link rate 80.0 Mb/s down, 20.0 Mb/s up",
                      "Shape to 72.0 Mb/s down, 19.0 Mb/s up",
                      "L4S down up ECT(1) mark kept 100% 0% ECT(1) marked CE 25% 0% "
                      "ECT(1) delay, above idle 1.5 ms 144 ms Not-ECT delay, above idle 21.0 ms "
                      "146 ms ECT(1) lost 0% - Not-ECT lost 2.0% 4.0% A queue for ECT(1) yes -"):
            assert text.count(words) == 1, words

    def test_what_was_not_measured_has_its_reason(self):
        text = flowed(report(unlocated(), "-v"))

        for words in ("Hops not measured: no socket", "Bottleneck none named: no hop answered",
                      "not split by direction: no timestamps", "L4S not measured: no --mbm"):
            assert words in text
        assert "Link rate" not in text

    def test_a_mark_that_was_kept_is_told_only_if_a_hop_quoted_it(self):
        result = located(bleached_at=None, bleached_reason="It arrived.")
        assert "Bleaching       none seen: It arrived." in report(result, "-v")

        result["phases"][0]["hops"][0]["ect1_mark"] = None
        assert "Bleaching" not in report(result, "-v")

    def test_an_older_result_has_none_of_this(self):
        text = report(saved.fixture(), "-v")

        assert not re.search("The path|Hops|Bottleneck|L4S|Link rate|Network queues|ifb", text)

    def test_a_command_stays_on_one_line_wherever_it_falls(self):
        too_long = "`" + " ".join(["long"] * 20) + "`"
        for words in range(16):
            result = located()
            advice = f"{too_long} {'word ' * words}(`{CAKE}`), or `{CAKE} ingress`. A stray ` ends."
            result["phases"][0]["verdict"]["advice"] = advice

            text = report(result)

            assert f"(`{CAKE}`)," in text and f"`{CAKE} ingress`." in text
            assert advice in flowed(text) and max(map(len, text.splitlines())) <= 80

    def test_hostile_text_and_figures_stay_text(self):
        text = report(hostile(), "-v", locale="C.UTF-8")

        assert "?[2J???`" in text and not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f\ufffd]", text)
        assert len(text) < 20_000 and "hop_idle_seconds" in "".join(metrics(hostile()))

    def test_a_hundred_thousand_silent_hops_are_one_row(self):
        hops = [{"ttl": ttl, "address": None, "idle_ms": None, "loaded_ms": None}
                for ttl in range(1, 100_001)]

        assert "1-100000  no answer" in report(located(hops=hops), "-v")

    @pytest.mark.parametrize("changes, words", [
        ({"hops": [None]}, ".hops[0] must be"), ({"hops": [hop("1")]}, ".hops[0].ttl must be"),
        ({"hops": [hop(1, "a", "9")]}, ".hops[0].idle_ms must be"),
        ({"bottleneck": {"ttl": 1}}, ".bottleneck.address is missing"),
        ({"bleached_at": []}, ".bleached_at must be"), ({"l4s": {"up": 1}}, ".l4s.up must be"),
        ({"link_bps": {"down": "fast", "up": 1}}, ".link_bps.down must be")])
    def test_a_key_of_the_wrong_type_is_refused_by_name(self, changes, words):
        assert words in report(located(**changes), status=1)

    def test_compare_has_the_queue_each_way(self, tmp_path):
        files = [tmp_path / "a.json", tmp_path / "b.json"]
        for path, up_ms in zip(files, (145, 5)):
            path.write_text(json.dumps(located(queueing_ms={"down": 20, "up": up_ms})))

        text = flowed(subprocess.check_output([BINARY, "compare", *files], text=True))

        assert "network queue down 20.0 ms 20.0 ms network queue up 145 ms 5.0 ms -140 ms" in text


class TestMetrics:
    def test_they_are_in_base_units_and_null_has_no_sample(self):
        before = metrics(unlocated())
        hops = {"ttl=1,address=192.0.2.1": (0.01, 0.03, 0),
                "ttl=5,address=192.0.2.5": (0.02, 0.18, 0),
                "ttl=6,address=192.0.2.6": (0.07, 0.9, 1),
                "ttl=,address=192.0.2.9": (0.1, 0.3, 0)}

        added = {key: value for key, value in metrics(located()).items() if key not in before}

        assert before["ingress_seconds{lane=foreign}"] == 0.0125
        assert added == {
            **{f"hop_{name}{{{labels}}}": value for labels, values in hops.items()
               for name, value in zip(("idle_seconds", "loaded_seconds", "slow"), values)},
            "queueing_seconds{direction=down}": 0.02, "queueing_seconds{direction=up}": 0.145,
            "link_bytes_per_second{direction=down}": 10e6,
            "link_bytes_per_second{direction=up}": 2.5e6,
            "shape_bytes_per_second{direction=down}": 9e6,
            "shape_bytes_per_second{direction=up}": 2.375e6,
            "bottleneck_info{rank=1,after_ttl=1,after_address=192.0.2.1,ttl=5,address=192.0.2.5,"
            "direction=up,radio=false}": 1,
            "bottleneck_info{rank=2,after_ttl=0,after_address=,ttl=1,address=192.0.2.1,"
            "direction=down,radio=true}": 1,
            "bottleneck_seconds{rank=1}": 0.145, "bottleneck_seconds{rank=2}": 0.02,
            "bleached_info{after_ttl=5,after_address=192.0.2.5,ttl=6,address=192.0.2.6}": 1,
            "l4s_info{direction=down,kind=separate_queue}": 1,
            "l4s_info{direction=up,kind=bleached}": 1,
            "l4s_kept_ratio{direction=down}": 1, "l4s_kept_ratio{direction=up}": 0,
            "l4s_ce_ratio{direction=down}": 0.25, "l4s_ce_ratio{direction=up}": 0,
            "l4s_delay_seconds{direction=down,mark=ect1}": 0.0015,
            "l4s_delay_seconds{direction=down,mark=not_ect}": 0.021,
            "l4s_delay_seconds{direction=up,mark=ect1}": 0.144,
            "l4s_delay_seconds{direction=up,mark=not_ect}": 0.146,
            "l4s_loss_ratio{direction=down,mark=ect1}": 0,
            "l4s_loss_ratio{direction=down,mark=not_ect}": 0.02,
            "l4s_loss_ratio{direction=up,mark=not_ect}": 0.04}

    def test_the_manual_names_each(self):
        manual = (ROOT / "docs/formats.md").read_text().partition("## Prometheus")[2]

        assert [key for key in metrics(located()) if f"`{key.split('{')[0]}`" not in manual] == []


class TestPage:
    @pytest.fixture
    def show(self, browser, tmp_path):
        def open_page(document, **window):
            browser.open(pages.write(tmp_path, "report", document), **window)
            return flowed(browser.texts("main")[0])
        yield open_page
        assert (browser.complaints, browser.requests) == ([], [])

    def test_the_path_is_in_order_and_its_line_is_thick_where_it_queues(self, show, browser):
        show(located())

        assert list(map(flowed, browser.texts(".hop > span:nth-child(2)"))) == [
            "This machine",
            "A queue of 20 ms on the way down, on the Wi-Fi link, between this machine and "
            "192.0.2.1",
            "192.0.2.1 Hop 1", "A queue of 145 ms on the way up, between 192.0.2.1 and 192.0.2.5",
            "Hops 2 to 4: no answer", "192.0.2.5 Hop 5; other routers answer here too",
            "ECT(1) is lost between 192.0.2.5 and 192.0.2.6", "192.0.2.6 Hop 6",
            "Hop 7: no answer", "192.0.2.9 The target, timed by TCP handshakes"]
        assert browser.evaluate("""[...document.querySelectorAll(".rail")].slice(0, -1).map(rail =>
            parseFloat(getComputedStyle(rail, "::after").width) > 5)""") == [True] * 5 + [False] * 4

    def test_the_bars_are_to_scale_and_a_slow_router_has_none(self, show, browser):
        assert "Hop 6 Answers slowly" in show(located())

        widths_ms = browser.evaluate("""[...document.querySelectorAll(".hop .segment")].map(
            node => 300 * node.offsetWidth / node.parentNode.offsetWidth)""")
        assert widths_ms == pytest.approx([10, 20, 20, 160, 100, 200], abs=1)
        browser.mouse("Moved", ".hop .track", 0.05)
        assert flowed(browser.texts("#tip")[0]) == (
            "192.0.2.1 idle 10 ms loaded 30 ms ECT(1) arrives as ECT(1)")

    def test_the_figures_fit_a_phone_with_the_longest_addresses(self, show, browser):
        text = show(located(LONGEST_IPV6), width=390, scheme="dark")

        assert browser.evaluate("document.documentElement.scrollWidth") == 390
        for words in ("Queue, down 20 ms Queue, up 145 ms Link rate, down 80 Mb/s",
                      "Shape to, up 19 Mb/s", "Download: ECT(1) has a queue of its own.",
                      f"ECT(1) is lost on the way up between {LONGEST_IPV6}5 and",
                      "marked CE 25% 0%", "ECT(1) lost 0% not measured", "ECT(1) yes cannot tell",
                      "(ifb): 12.5 ms on a new connection"):
            assert words in text
        assert not re.search(r"\b(null|undefined|NaN)\b", text)

    def test_reasons_take_the_place_of_figures_and_an_older_result_has_neither(self, show, browser):
        text = show(unlocated())

        assert all(words in text for words in ("no socket", "no hop answered", "no timestamps",
                                               "no --mbm")) and not browser.texts(".hop")
        assert "It arrived." in show(located(bleached_at=None, bleached_reason="It arrived."))
        assert not re.search("path to the target|L4S|ifb", show(saved.fixture()))

    def test_hostile_text_stays_text(self, show, browser):
        assert show(hostile()).count('<img src=x onerror="window.ran=1">') >= 15
        assert browser.evaluate("[window.ran, document.images.length]") == [None, 0]
