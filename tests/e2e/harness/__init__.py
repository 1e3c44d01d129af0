"""What the end-to-end tests stand on. A test takes the `lab` fixture and imports the rest.

lab        hosts in a row, and the bottleneck and the distance between them
offline    nqtrace with no lab, for the `here` fixture
workspace  the directory of either, and the check for crashes and sanitizer reports
built      where the tree and its programs are
host       one set of namespaces, and the commands run in it
process    a running command and its output
nqtrace    the binary under test: serve, run, demo
nginx      a stock web server set up as a responsiveness server
certs      certificates
ping       a round-trip time measured without nqtrace
draft      the draft's formulas, written apart from the product's
terminal   running a command on a pseudo-terminal
browser    headless Chromium, with no network
pages      HTML reports of stored results
paths      links with faults put in; `witness` checks that they formed
watching   `nqtrace watch`, and small programs to point it at
situations what people report, rebuilt; `recordings` keeps a result of each
"""
