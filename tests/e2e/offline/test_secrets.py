"""A secret in a file that is read comes out in no error and no view."""

import json

from harness import nqtrace, saved
from harness.lab import NAME
from scenes.secrets import HEADER, SECRET, checked


def call(here, *args, **options):
    return checked(here.call, here.directory, *args, **options)


def test_a_bad_file_of_headers_is_refused_with_the_line_and_the_cause(here):
    for content, cause in [("", "holds no header"), ("# a: b\n", "holds no header"),
                           (f"a: b\r\n\r\n{SECRET}\r\n", "line 3: a header must look like"),
                           (f'"{HEADER}"\n', "line 1: what precedes the colon"),
                           (f"a: b\n\0{HEADER}", "not text"), ("a: b\n" * 17, "line 17: more")]:
        here.write("headers", content)
        line = nqtrace.error_line(call(here, "-H", "@headers", NAME), 2)
        assert "headers" in line and cause in line
    assert "cannot read absent" in nqtrace.error_line(call(here, "-H", "@absent", NAME), 2)


def test_what_is_made_from_an_older_releases_files_has_none_of_their_secrets(here):
    """These are released documents, with the target and the error as such a release wrote them."""
    released = saved.FIXTURE.parent / "releases/9f2f1cd"
    for name in ("concurrent", "failed", "several_targets", "sweep", "suite_failed"):
        text = (released / f"{name}.json").read_text()
        document = json.loads(text)
        target = document.get("results", [document])[-1]["target"]
        document = json.loads(text.replace(target, f"{NAME}/config?token={SECRET}"))
        if document["error"]:
            document["error"]["message"] = f"https://{NAME}/small?sig={SECRET}: answered 403"
        path = here.write(f"old/{name}.json", json.dumps(document))

        process = call(here, "report", "-v", path, kinds=(
            ("json", "html", "csv", "prom") if "phases" in document else ("json", "html")))

        assert process.status == 0 and SECRET in path.read_text(), process
        shown = path.read_text().replace(f"?token={SECRET}", "").replace(f"?sig={SECRET}", "")
        assert json.loads(call(here, "report", "--json", path).stdout) == json.loads(shown)
    assert call(here, "compare", "old/concurrent.json", released / "concurrent.json",
                kinds=("json", "html")).status == 0
    assert call(here, "report", "old", kinds=("json", "html", "csv")).status == 0
