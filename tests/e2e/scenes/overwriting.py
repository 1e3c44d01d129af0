"""Measurements and their pages, put where a command might replace them."""

import release
from harness import offline

SAVED = release.FOLDER / "e17fbdb"
NOWHERE = "127.0.0.1:9"


def place(where, name, recorded):
    """Copy a recorded document there, and return its bytes."""
    return where.write(name, (SAVED / f"{recorded}.json").read_bytes()).read_bytes()


def files(where, pattern="[a-d][.-]*"):
    return {path.name: path.read_bytes() for path in where.directory.glob(pattern)}


def page(where, name, recorded):
    offline.call("report", SAVED / f"{recorded}.json", "-o", name, cwd=where.directory)
    return (where.directory / name).read_bytes()
