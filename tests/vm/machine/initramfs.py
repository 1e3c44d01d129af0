"""The guest's files: this machine's own programs and libraries, and the kernel's modules."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

INIT = Path(__file__).resolve().parents[1] / "init.sh"
# dash is the shell because busybox's would run its own ip, tc and ping in place of these.
PROGRAMS = {"busybox": "busybox", "sh": "dash", "ip": "ip", "tc": "tc", "ss": "ss", "ping": "ping",
            "nft": "nft", "wg": "wg", "iw": "iw", "iperf3": "iperf3", "curl": "curl",
            "nginx": "nginx"}
FOLDERS = ("applets", "dev", "proc", "run", "sys", "tmp", "var/run")


def find(program):
    """The path of a program, or None. An ordinary user's PATH lacks sbin."""
    return shutil.which(program, path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin")


def _libraries(program):
    # ldd fails on a static program, which needs none.
    listing = subprocess.run(["ldd", program], capture_output=True, text=True).stdout
    return re.findall(r"(/\S+) \(0x", listing)


def build(archive, binary, modules, patterns=("*",)):
    """Write the initramfs to `archive`, with `binary` as nqtrace and what matches in `modules`."""
    programs = {name: find(program) for name, program in PROGRAMS.items()} | {"nqtrace": binary}
    programs["delay_line"] = binary.parent / "tests/e2e/tools/delay_line"
    programs["load_each"] = binary.parent / "tests/vm/tools/load_each"
    files = {"init": INIT} | {f"modules/{path.name}": path
                              for pattern in patterns for path in modules.glob(pattern)}
    for name, program in programs.items():
        files[f"bin/{name}"] = program
        files |= {library.lstrip("/"): library for library in _libraries(program)}

    with tempfile.TemporaryDirectory() as temporary:
        root = Path(temporary)
        for folder in FOLDERS:
            (root / folder).mkdir(parents=True)
        for name, source in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, root / name)
        pack(archive, root)


def pack(archive, root):
    names = "\n".join(sorted(str(path.relative_to(root)) for path in root.rglob("*")))
    with archive.open("wb") as output:
        subprocess.run(["cpio", "--create", "--format=newc", "--owner=0:0", "--quiet"],
                       cwd=root, input=names.encode(), stdout=output, check=True)
