"""Running make and the other tools of an installation."""

import os
import subprocess

# Without what the make that runs the tests passes down.
CLEAN = {name: value for name, value in os.environ.items()
         if name not in ("MAKEFLAGS", "MAKELEVEL", "BUILD", "SANITIZE")}


def output(*argv, **options):
    done = subprocess.run(list(map(str, argv)), text=True, capture_output=True, timeout=600,
                          env=CLEAN, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout
