"""Marks that share the tests out in CI. `make accuracy` runs each on every guest all the same.

A test with no mark runs on each guest: it is of something that differs by kernel.
"""

import pytest

on_the_older = pytest.mark.ci_guests(["6.1"])
on_the_newer = pytest.mark.ci_guests(["6.12"])
# For a slow test whose stage or rule another test in CI holds too.
not_in_ci = pytest.mark.ci_guests([])
