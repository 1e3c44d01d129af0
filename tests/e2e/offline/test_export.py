"""Saved results written again with `-o` and `--format`."""

import csv
import json

from harness import saved
from scenes.export import samples


def test_a_link_is_followed_and_a_private_file_stays_private(here):
    real = here.write("real.json", "old")
    real.chmod(0o600)
    (here.directory / "link.json").symlink_to(real)

    here.call("report", saved.FIXTURE, "-o", "link.json")

    assert saved.validated(real) and real.stat().st_mode & 0o777 == 0o600


def test_hostile_text_stays_text_in_csv_and_prometheus(here):
    result = saved.fixture()
    result["target"] = 'a"} 1\nevil{x="\\'
    first, second, third = result["phases"][0]["probes"][:3]
    first["kind"], second["lane"], third[
        "outcome"] = '=cmd|"/c calc"!A1', " @SUM(1,2)", "x;=1\r\n-2"
    path = here.write("hostile.json", json.dumps(result))

    table = here.call("report", "--format", "csv", path).stdout
    prom = here.call("report", "--format", "prom", path).stdout

    for delimiter in ",;":
        rows = list(csv.reader(table.splitlines(), delimiter=delimiter))
        assert len(rows) == 1 + sum(len(phase["probes"]) for phase in result["phases"])
        assert len(set(map(len, rows))) == 1
        assert not any(cell.strip()[:1] in tuple("=+-@") for row in rows for cell in row)
    saved.check_metrics(prom)
    assert all(name.startswith("nqtrace_") for name, _ in samples(prom))
