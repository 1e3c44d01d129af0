"""Each situation gets its true cause in a live run."""

import pytest

from harness import saved
from harness.situations import SITUATIONS
from scenes import causes


@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.routers(situation.routers))
                                  for name, situation in SITUATIONS.items()])
def test_live(lab, name):
    causes.judge(name, saved.validate(SITUATIONS[name].play(lab)))
