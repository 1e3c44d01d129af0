"""Situations that people report, rebuilt in a Lab.

Each function makes one, runs the test, and returns the result. Rates are in Mb/s, down and up.
"""

from . import cures, policers, poor_scores, queues, reordering, stalls, windows
from .common import SITUATIONS

__all__ = ["SITUATIONS", "cures", "policers", "poor_scores", "queues",
           "reordering", "stalls", "windows"]
