"""nqtrace run on this host, for commands that need no network."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

from . import built
from .host import NOBODY
from .process import Process


class Finished(NamedTuple):
    """What a Process says, once its files are gone."""

    command: str
    status: int
    stdout: str
    stderr: str


class Here:
    """A context manager with a `directory` to run commands in, which any user can enter.

    Leaving it stops every process, and fails if one crashed or wrote a sanitizer report.
    """

    def __enter__(self):
        self._top = Path(tempfile.mkdtemp(".nqtrace"))
        self.directory, self._reports = self._top / "here", self._top / "sanitizer"
        for folder, mode in ((self._top, 0o755), (self.directory, 0o755), (self._reports, 0o1733)):
            folder.mkdir(exist_ok=True)
            folder.chmod(mode)
        self._processes = []
        return self

    def __exit__(self, *exception):
        faults = [f"crashed: {each}" for each in self._processes if each.stop().crashed]
        faults += [path.read_text(errors="replace") for path in self._reports.iterdir()]
        shutil.rmtree(self._top)
        assert not faults, "\n".join(faults)

    @property
    def binary(self):
        """A copy of the binary that any user can reach."""
        if not (self._top / "nqtrace").exists():
            shutil.copy(built.BINARY, self._top / "nqtrace")
        return self._top / "nqtrace"

    def write(self, name, content):
        """Write text or bytes to a file that any user can read, and return its path."""
        path = self.directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        path.chmod(0o644)
        return path

    def run(self, *argv, cwd=None, input=None, env=None, as_nobody=False, output=None, check=True,
            timeout_s=60):
        """As `Host.run`. `input` is text or bytes for standard input."""
        stem = self._top / f"here-{len(self._processes)}"
        stdin = self.write(stem, input or "")
        # Whoever is not root has no privilege to give up.
        launcher = ["sh", "-c", 'exec "$@" <"$0"', str(stdin),
                    "env", "--default-signal", f"--chdir={cwd or self.directory}",
                    *(NOBODY if as_nobody and os.geteuid() == 0 else [])]
        log = f"log_path={self._reports}/report"
        usual = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "LC_ALL": "C.UTF-8", "TERM": "xterm",
                 "ASAN_OPTIONS": log, "TSAN_OPTIONS": log,
                 "UBSAN_OPTIONS": f"{log}:print_stacktrace=1"}
        process = Process([str(word) for word in argv], launcher, stem, usual | (env or {}), output)
        self._processes.append(process)
        process.wait(timeout_s)
        assert not check or process.status == 0, process
        return process

    def call(self, *args, **options):
        """Run nqtrace, and return the finished Process whatever its status."""
        program = self.binary if options.get("as_nobody") else built.BINARY
        return self.run(program, *args, check=False, **options)


def call(*args, **options):
    """`Here.call` for a command whose files, if it has any, are in `cwd`."""
    with Here() as here:
        process = here.call(*args, **options)
        return Finished(process.command, process.status, process.stdout, process.stderr)
