"""What each situation of harness/situations/ must be diagnosed as, recorded or live.

What is expected follows from how the situation is built.
"""

from . import cures, policers, poor_scores, queues, reordering, stalls, windows
from .common import CHECKS, found, judge, sources

__all__ = ["CHECKS", "found", "judge", "sources", "cures", "policers", "poor_scores",
           "queues", "reordering", "stalls", "windows"]
