"""What the tests on Debian's kernels stand on. A test takes the `lab` or the `guest` fixture.

initramfs  the guest's files
guest      a booted kernel that runs shell commands
lab        four hosts in a row inside the guest, and nqtrace between the two ends
mbm        RFC 8337 suites across the lab
results    checks that hold for every good result
share      which guests run a test in CI
"""
