"""The survey's judge, on results and witnesses' figures that are written here."""

import runpy

import pytest

from harness import built, field_paths, paths

judge = runpy.run_path(str(built.ROOT / "tests/survey/judge.py"))["judge"]

DEEP = paths.Path(20e6, 20e6, 100, ("deep queue down",))
SHORT = paths.Path(20e6, 20e6, 50)
QUIET = {"idle_ms": 20, "unsent_ms": 0, "queue_ms": {"shaper down": 5},
         "dropped_at_short_queues": 0, "deep queue down": 200}


def field(kind, http="2", nginx=False):
    path = kind(0)
    path.http, path.nginx = http, nginx
    return path


def counts(path, *causes, rpm=1000, verdict=True, conditions=(), advice="", high=1.5, **measured):
    phase = {"rpm": rpm, "class": "poor" if rpm < 300 else "good",
             "rpm_interval": {"low": rpm, "high": high * rpm},
             "confidence": {"responsiveness": "high"},
             "verdict": {"cause": (*causes, "none")[0]} if verdict else None,
             "findings": [{"cause": cause, "direction": None, "advice": advice}
                          for cause in causes]}
    result = {"status": "ok", "phases": [phase],
              "conditions": [{"code": code} for code in conditions]}
    return {name for name, holds in judge(path, result, QUIET | measured).counts.items() if holds}


def test_a_path_may_be_cleared_only_with_no_fault_and_no_poor_score():
    assert counts(SHORT) == {"paths", "healthy", "right"}
    assert counts(SHORT, rpm=200) == {"paths", "healthy", "a poor score with the cause none"}
    assert counts(DEEP) == {"paths", "cleared although a fault formed"}
    assert "right" in counts(DEEP, **{"deep queue down": 10})


def test_a_false_cause_is_an_alarm_on_a_healthy_path_and_misleads_on_another():
    assert counts(SHORT, "loss") == {"paths", "healthy", "false alarm", "a false finding"}
    assert counts(field(field_paths.Reordering), "loss") == {
        "paths", "advice that leads away from the cure", "a false finding"}


def test_idle_delay_needs_a_poor_score_of_which_the_idle_path_is_a_third():
    assert "right" in counts(paths.Path(20e6, 20e6, 101), "idle_delay", rpm=200)
    assert "right" not in counts(paths.Path(20e6, 20e6, 99), "idle_delay", rpm=200)
    assert "right" not in counts(paths.Path(20e6, 20e6, 101), "idle_delay", rpm=400)


def test_own_loss_needs_a_poor_score_and_counted_drops():
    assert "right" in counts(SHORT, "own_loss", rpm=200, dropped_at_short_queues=0.02)
    assert "right" not in counts(SHORT, "own_loss", rpm=200, dropped_at_short_queues=0.01)
    assert "right" not in counts(SHORT, "own_loss", dropped_at_short_queues=0.02)


def test_a_true_cause_that_was_not_put_in_does_not_excuse_missing_the_fault():
    assert "right" not in counts(DEEP, "idle_delay", rpm=250)
    assert "right" in counts(DEEP, "idle_delay", "bufferbloat", rpm=250)


def test_a_condition_must_be_named_and_with_no_false_cause():
    proxy = field(field_paths.TransparentProxy)
    assert "right" in counts(proxy, verdict=False, conditions=["proxy_on_path"])
    assert "right" not in counts(proxy, verdict=False)
    assert "right" not in counts(proxy, "server_slow", conditions=["proxy_on_path"])


@pytest.mark.parametrize("kind, http, right", [
    (field_paths.Healthy, "1.1", True), (field_paths.Healthy, "2", False),
    (field_paths.Reordering, "1.1", False), (field_paths.StarvedServer, "3", True),
    (field_paths.StarvedServer, "2", False)])
def test_a_verdict_may_be_missing_only_where_none_is_promised(kind, http, right):
    assert ("right" in counts(field(kind, http), verdict=False)) == right


@pytest.mark.parametrize("cause, advice, in_place", [
    ("server_send_buffer", "Responses wait. First set TCP_NOTSENT_LOWAT, or lower it.", True),
    ("server_send_buffer", "Set TCP_NOTSENT_LOWAT there, if `ss` shows much unsent.", False),
    ("server_send_buffer", "First read its setting. Set TCP_NOTSENT_LOWAT to 16k.", False),
    ("bufferbloat", "The queue is deep. Turn on fq_codel or cake.", True),
    ("bufferbloat", "Lower the target of fq_codel.", False)])
def test_a_cure_that_the_path_has_may_not_be_the_first_order(cause, advice, in_place):
    path = field(field_paths.Healthy, nginx=True)
    assert ("advice that is already in place" in counts(path, cause, advice=advice)) == in_place


def test_high_confidence_is_counted_from_a_factor_of_two():
    assert counts(SHORT, high=2) - counts(SHORT, high=1.99) == {
        "high confidence in an interval of a factor of two"}
