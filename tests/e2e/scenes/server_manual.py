"""The text of docs/server.md."""

from harness.built import ROOT

MANUAL = (ROOT / "docs/server.md").read_text()
