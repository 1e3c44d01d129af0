"""The static binaries' tests borrow the labs of tests/e2e and tests/vm."""

import sys
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1]
sys.path += [str(TESTS / "e2e"), str(TESTS / "vm")]
