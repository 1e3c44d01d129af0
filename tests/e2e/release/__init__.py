"""What a release promised: recorded from its binary, and observed again on today's.

    scenes    commands that between them make every kind of document and exit status
    surface   the names that a script can depend on
    promises  compares a release's names and figures with today's
    record    writes a release's folder in fixtures/releases
"""

import json

from harness import built

FOLDER = built.ROOT / "tests/e2e/fixtures/releases"


def recorded():
    """{name of the release: its promises}"""
    return {path.parent.name: json.loads(path.read_text())
            for path in sorted(FOLDER.glob("*/promises.json"))}


def documents():
    """The path of every document that a release saved."""
    return [path for path in sorted(FOLDER.glob("*/*.json")) if path.stem != "promises"]
