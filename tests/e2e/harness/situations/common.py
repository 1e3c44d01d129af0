"""What a situation is, and the steps that most have."""

import functools
import json
from typing import Callable, NamedTuple

from .. import nqtrace, paths
from ..lab import Lab
from ..paths import Path

# Six flows fill a queue at once, so a run that is about the queue need not wait for the ramp.
STEADY = ("--inp", 6, "--mnp", 6, "--duration", 8)


class Situation(NamedTuple):
    """`alone` is for one that takes much of a CPU, and so would disturb any other."""

    play: Callable[[Lab], dict]
    routers: int
    alone: bool

    def run(self, **options):
        with Lab(routers=self.routers, **options) as lab:
            return self.play(lab)


SITUATIONS = {}


def situation(function=None, *, routers=2, alone=False):
    if not function:
        return functools.partial(situation, routers=routers, alone=alone)
    SITUATIONS[function.__name__] = Situation(function, routers, alone)
    return function


def _link(down, up, rtt_ms, *faults, **more):
    return Path(down * 1e6, up * 1e6, rtt_ms, faults, **more)


def _test(lab, *args, **options):
    return json.loads(nqtrace.call(lab, "run", "--json", *args, **options).stdout)


def _on(lab, path, *args, **options):
    return _test(lab, *args, *paths.build(lab, path), **options)
