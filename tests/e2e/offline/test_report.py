"""`report` and `compare` on saved results."""

import json
import re

import pytest

from harness import nqtrace, saved

TEXT = saved.FIXTURE.read_text()
PRETTY = json.dumps(saved.fixture(), indent=2)


def changed(change):
    result = saved.fixture()
    change(result)
    return json.dumps(result)


def test_a_schema_1_file_opens_whole(here):
    process = here.call("report", "--json", saved.FIXTURE)

    assert nqtrace.parse(process.stdout) == saved.validate(saved.fixture())
    text = here.call("report", "-v", saved.FIXTURE).stdout
    for phase in saved.fixture()["phases"]:
        assert f"{phase['rpm']:.0f} RPM ({phase['class']})" in text
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize("content", [
    "\ufeff" + TEXT, PRETTY.replace("\n", "\r\n"), PRETTY.encode("utf-16"),
    PRETTY.encode("utf-16-be"), changed(lambda result: result.update(schema=1.0, later={"a": 1})),
], ids=["byte-order mark", "CRLF", "UTF-16", "UTF-16BE, unmarked", "unknown keys"])
def test_a_file_saved_again_by_another_tool_gives_the_same_text(here, content):
    process = here.call("report", "-v", here.write("again.json", content))

    assert process.stdout == here.call("report", "-v", saved.FIXTURE).stdout, process


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32", "utf-32-be"])
def test_every_width_of_character_survives_a_wide_encoding(here, encoding):
    result = saved.fixture() | {"label": "a\x7f\x80\u07ff\u0800\ud7ff\ue000\U00010000\U0010ffff"}
    text = json.dumps(result, ensure_ascii=False)

    def shown(content):
        return here.call("report", "--json", here.write("wide.json", content))

    assert nqtrace.parse(shown(text.encode(encoding)).stdout) == result
    for broken in (text.encode(encoding)[:-1],
                   text.replace("\ud7ff", "\ud800").encode(encoding, "surrogatepass")):
        assert "broken or binary" in nqtrace.error_line(shown(broken), 1)


@pytest.mark.parametrize("content, words", [
    (TEXT[:len(TEXT) // 2], "truncated"), ("", "empty"), ("phase,in_window\r\n", "not JSON"),
    (b"\x1f\x8b\x08\0\0\0\0\0", "not JSON"), ('{"start": {}, "end": {}}',
                                              "not a result of nqtrace"),
    ('{"schema": 1, "model": "resnet"}', "not a result"),
    ('{"schema": 1, "rows": [[1, 2]]}', "not a result"),
    (changed(lambda result: result.update(schema=2)), "schema 2"),
    (changed(lambda result: result["phases"][1].update(rpm="fast")), ".phases[1].rpm must be"),
    (changed(lambda result: result["phases"][0].pop("window")), ".phases[0].window is missing"),
], ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 30 else "")
def test_a_truncated_or_foreign_file_gets_a_clear_error(here, content, words):
    line = nqtrace.error_line(here.call("report", here.write("bad.json", content)), 1)

    assert words in line and "bad.json" in line


def test_text_from_a_file_never_reaches_the_terminal_as_control_characters(here):
    hostile = re.sub(r'":"(?=[^"]*"[,}])', r'":"\\u001b[2J\\r\\u009b', TEXT)
    path = here.write("hostile.json", hostile)

    for args in (("report", "-v", path), ("compare", path, saved.FIXTURE)):
        output = here.call(*args).stdout
        assert "?[2J??" in output and not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f]", output)


def test_compare_shows_each_stage_of_both_and_the_change(here):
    def slower(result):
        result["phases"][1]["breakdown"]["self_up"]["stages_ms"]["send_buffer"] += 250
        result["parameters"]["lowat"] = "off"
    path = here.write("b.json", changed(slower))
    before_ms = saved.fixture()["phases"][1]["breakdown"]["self_up"]["stages_ms"]["send_buffer"]

    text = here.call("compare", saved.FIXTURE, path).stdout

    assert re.search(rf"send buffer +{before_ms:.1f} ms +{before_ms + 250:.0f} ms +\+250 ms", text)
    assert "lowat: auto in A, off in B" in text
    assert "not run alike" not in here.call("compare", path, path).stdout


def test_compare_notices_that_the_default_congestion_control_changed(here):
    path = here.write("b.json", changed(
        lambda result: result["phases"][0]["sockets"][0].update(cc="vegas")))

    assert "vegas in B" in here.call("compare", saved.FIXTURE, path).stdout


def test_an_output_link_is_followed_to_a_file_that_does_not_exist_yet(here):
    (here.directory / "collector").mkdir()
    (here.directory / "link.prom").symlink_to("collector/nq.prom")

    here.call("report", saved.FIXTURE, "-o", "link.prom")

    assert "nqtrace_" in (here.directory / "collector/nq.prom").read_text()


def test_compare_never_pairs_phases_of_different_directions(here):
    down = here.write("down.json", changed(lambda result: result["phases"].pop(1)))
    up = here.write("up.json", changed(lambda result: result["phases"].pop(0)))

    comparison = nqtrace.parse(here.call("compare", "--json", down, up).stdout)["comparison"]

    rpms = [(phase["rows"][0]["a"], phase["rows"][0]["b"]) for phase in comparison["phases"]]
    first, second = (phase["rpm"] for phase in saved.fixture()["phases"])
    assert rpms == [(first, None), (None, second)]
    assert "Only A has a phase with direction down." in comparison["notes"]
