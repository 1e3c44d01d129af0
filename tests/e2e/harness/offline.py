"""nqtrace run on this host, for commands that need no network."""

import contextlib
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

from . import built, nqtrace
from .host import NOBODY
from .process import Process
from .workspace import Workspace


class Finished(NamedTuple):
    """What a Process says, once its files are gone."""

    command: str
    status: int
    stdout: str
    stderr: str


class Here(Workspace):
    """A context manager with an empty `directory` to run commands in.

    Leaving it stops every process, and fails if one crashed or wrote a sanitizer report.
    """

    def __enter__(self):
        self._stack, self._processes = contextlib.ExitStack(), []
        self._make_directories(self._stack)
        self._logs = Path(self._stack.enter_context(tempfile.TemporaryDirectory(".logs")))
        return self

    def __exit__(self, *exception):
        with self._stack:
            self._assert_no_fault([process.stop() for process in self._processes])

    @property
    def binary(self):
        return built.public_binary()

    def run(self, *argv, cwd=None, input=None, env=None, as_nobody=False, output=None, check=True,
            timeout_s=60):
        """As `Host.run`. `input` is text or bytes for standard input."""
        stem = self._logs / str(len(self._processes))
        # Whoever is not root has no privilege to give up.
        launcher = ["env", "--default-signal", f"--chdir={cwd or self.directory}",
                    *(NOBODY if as_nobody and os.geteuid() == 0 else [])]
        with self.write(stem, input or "").open() as stdin:
            process = Process([str(word) for word in argv], launcher, stem,
                              self._environment() | (env or {}), output, stdin)
        self._processes.append(process)
        process.wait(timeout_s)
        assert not check or process.status == 0, process
        return process

    def call(self, *args, **options):
        """Run nqtrace, and return the finished Process whatever its status."""
        return self.run(self.binary, *args, check=False, **options)

    def failure(self, *args, **options):
        """As `nqtrace.failure`."""
        return nqtrace.failure_of(self.call("run", "--json", *args, **options))


def call(*args, **options):
    """`Here.call` for a command whose files, if it has any, are in `cwd`."""
    with Here() as here:
        process = here.call(*args, **options)
        return Finished(process.command, process.status, process.stdout, process.stderr)
