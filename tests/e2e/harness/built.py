"""Where the tree and its programs are. The environment variable NQTRACE names the binary."""

import atexit
import functools
import os
import shutil
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BINARY = Path(os.environ.get("NQTRACE", ROOT / "build/nqtrace")).resolve()


def tool(name: str) -> Path:
    """A program of tests/e2e/tools that is linked with the product's code."""
    path = BINARY.parent / "tests/e2e/tools" / name
    assert path.exists(), f"{path} is missing: run make test-programs"
    return path


@functools.cache
def public_binary() -> Path:
    """A copy of the binary that any user can reach, wherever the tree is. It lasts as we do."""
    folder = Path(tempfile.mkdtemp(".binary"))
    atexit.register(shutil.rmtree, folder)
    copy = shutil.copyfile(BINARY, folder / "nqtrace")
    for path in (folder, copy):
        path.chmod(0o755)
    return copy
