"""How closely a load stops at --max-bytes depends on how soon its threads run."""

from harness import nqtrace
from harness.lab import ALIAS, NAME


def test_several_targets_get_equal_shares_of_the_cap(lab):
    lab.shape(20_000_000, queue_ms=30)
    nqtrace.serve(lab, *nqtrace.UNTRACED)

    document = nqtrace.parse(nqtrace.call(lab, "--json", "--max-bytes", "2MB", "-k",
                                          f"{NAME}:4043", f"{ALIAS}:4043").stdout)

    first, second = (result["traffic_bytes"] for result in document["results"])
    assert 800_000 < first < 1_200_000 and 800_000 < second < 1_200_000
