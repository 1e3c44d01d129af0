"""`--format networkquality` of a saved result, and where it cannot be given."""

import pytest

from harness import nqtrace, saved
from harness.lab import NAME


def test_a_result_of_the_first_release_has_the_view_too(here):
    view = nqtrace.parse(here.call("report", "--format", "networkquality",
                                   saved.FIXTURE).stdout)

    assert [view["dl_responsiveness"], view["ul_responsiveness"]] == [
        round(phase["rpm"]) for phase in saved.fixture()["phases"]]
    assert saved.fixture()["path"]["address"].startswith(view["test_endpoint"])
    assert not view["test_endpoint"].endswith(":4043")


@pytest.mark.parametrize("args, words", [
    (("--format", "networkquality", "--repeat", 2), "a repeated test can be written as"),
    (("--format", "csv", "--events"), "both need standard output"),
    (("-o", "r.networkquality"), ".json, .csv, .prom, .html")])
def test_a_format_that_cannot_be_given_is_refused_before_the_test(here, args, words):
    assert words in nqtrace.error_line(here.call(*args, NAME), 2)
