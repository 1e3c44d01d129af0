"""The text and the page say what one connection gets, but only where that is far below the link."""

from harness import pages, recordings, saved


def test_only_a_limit_with_a_summary_is_shown_and_it_stays_text(browser, tmp_path):
    result = saved.fixture()
    result["phases"][0]["one_connection"] = {
        "down": {"bps": 19e6, "limit": "send_buffer", "summary": None},
        "up": {"bps": 3e6, "limit": "stream_window", "summary": "3 Mb/s up, held by <b>it</b>."}}

    browser.open(pages.write(tmp_path, "report", result))

    for shown in (recordings.report(result), browser.texts("main")[0]):
        assert shown.count("One connection") == 1 and "3 Mb/s up, held by <b>it</b>." in shown


def test_a_result_that_followed_no_connection_has_a_reason_and_no_limit():
    recording = recordings.load("small_receive_window")
    recording["phases"][0].pop("first_connection", None)

    (phase,) = recordings.rediagnosed(recording)["phases"]

    assert phase["one_connection"] == {"down": None, "up": None}
    assert phase["one_connection_reason"] == {"down": "this direction was not loaded",
                                              "up": "no connection was followed for long enough"}
    assert [finding["limit_bps"] for finding in phase["findings"]] == [None]
