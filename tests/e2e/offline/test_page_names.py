"""The page takes its names, order and colours from the tables that the program embeds in it."""

import json
import re

from harness import pages, saved

NAMES = re.compile(r"(?<=\nconst NAMES = ).*(?=;\n)")
BACKGROUND = "getComputedStyle(document.querySelector('.segment.deep')).backgroundColor"


def with_names(page, change):
    """Rewrite the page as a program with other tables would have written it."""
    text = page.read_text()
    names = json.loads(NAMES.search(text)[0])
    change(names)
    page.write_text(NAMES.sub(lambda _: json.dumps(names), text, count=1))


def test_a_stage_that_no_script_knows_is_drawn_with_its_owner_in_its_colours(browser, tmp_path):
    result = saved.fixture()
    result["phases"] = result["phases"][-1:]
    for means in filter(None, result["phases"][0]["breakdown"].values()):
        means["stages_ms"] = dict.fromkeys(means["stages_ms"], 0) | {"radio": means["total_ms"]}
    page = pages.write(tmp_path, "report", result)
    with_names(page, lambda names: names["stages"].append({
        "key": "radio", "label": "airtime", "owner": "client", "deep": True,
        "light": "#010203", "dark": "#040506"}))
    for scheme, colour in (("light", "rgb(1, 2, 3)"), ("dark", "rgb(4, 5, 6)")):
        browser.open(page, scheme=scheme)
        assert browser.evaluate(BACKGROUND) == colour
        assert browser.texts(".legend > span")[0].split("\n") == [
            "This machine:", "application", "send buffer", "qdisc", "receive buffer", "airtime"]
        assert browser.complaints == []


def test_every_colour_that_a_script_or_a_cause_names_is_defined(browser, tmp_path):
    page = pages.write(tmp_path, "report", saved.fixture())
    text = page.read_text()
    named = {cause["colour"] for cause in json.loads(NAMES.search(text)[0])["causes"]}
    named |= set(re.findall(r'(?:paint\(|colourOf\(|colour: |colours: \[)"([\w-]+)"', text))
    assert {"server-owner", "client-owner", "send_buffer"} <= named
    browser.open(page)
    assert [name for name in named if not browser.evaluate(f"colourOf({json.dumps(name)})")] == []
