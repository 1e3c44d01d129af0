"""A temporary directory for commands to run in, and the check that none of them had a fault."""

import tempfile
from pathlib import Path


class Workspace:
    """`directory` is open to the unprivileged user as whom some commands run."""

    def write(self, name, content):
        """Write text or bytes to a file that any user can read, and return its path."""
        path = self.directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        path.chmod(0o644)
        return path

    def _make_directories(self, stack):
        self.directory, self._reports = (
            Path(stack.enter_context(tempfile.TemporaryDirectory(suffix)))
            for suffix in (".nqtrace", ".sanitizer"))
        self.directory.chmod(0o755)
        self._reports.chmod(0o1733)

    def _environment(self):
        # Reports go to files, to be found even for a child whose stderr and status nobody reads.
        log = f"log_path={self._reports}/report"
        return {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "LC_ALL": "C.UTF-8", "TERM": "xterm",
                "ASAN_OPTIONS": log, "TSAN_OPTIONS": log,
                "UBSAN_OPTIONS": f"{log}:print_stacktrace=1"}

    def _assert_no_fault(self, processes):
        faults = [path.read_text(errors="replace") for path in self._reports.iterdir()]
        faults += [f"crashed: {process}" for process in processes if process.crashed]
        assert not faults, "\n".join(faults)
