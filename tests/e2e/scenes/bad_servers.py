"""Limits that servers put on a load."""

import pytest

each_limit = pytest.mark.parametrize("direction, behaviour", [
    ("up", {"upload_cap": 400_000}), ("up", {"upload_early": "discard"}),
    ("up", {"upload_needs_length": True}),
    ("down", {"large_bytes": 300_000, "declare_length": False}),
], ids=["413", "early answer", "411", "no length"])
