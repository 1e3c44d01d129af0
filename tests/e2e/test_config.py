"""Config documents: those that deployed servers send are accepted, broken ones are explained."""

import json

import pytest

from harness import nqtrace
from harness.lab import ALIAS, NAME

pytestmark = pytest.mark.sanitize

PORT = 8443
ORIGIN = f"https://{NAME}:{PORT}"
URLS = {
    "small_download_url": f"{ORIGIN}/small",
    "large_download_url": f"{ORIGIN}/large",
    "upload_url": f"{ORIGIN}/upload",
}
LEGACY_URLS = {
    "small_https_download_url": f"{ORIGIN}/small",
    "large_https_download_url": f"{ORIGIN}/large",
    "https_upload_url": f"{ORIGIN}/upload",
}
DEAD_LEGACY_URLS = dict.fromkeys(LEGACY_URLS, f"{ORIGIN}/gone")


def document(urls=URLS, version=1, **more):
    """One member a line: `urls` closes on line 7, and the first of `more` is on line 8."""
    return json.dumps({"version": version, "urls": urls, **more}, indent=1)


ACCEPTED = {
    "standard": document(),
    "byte-order-mark-and-crlf": "\ufeff" + document().replace("\n", "\r\n"),
    "legacy-keys": document(LEGACY_URLS),
    "standard-keys-win-over-legacy": document(DEAD_LEGACY_URLS | URLS),
    "hosts-differ-in-letter-case": document(
        URLS | {"small_download_url": f"https://{NAME.upper()}:{PORT}/small"}),
    "unknown-name-with-a-huge-number": document(id=2**64),
    "test-endpoint": document(test_endpoint=ALIAS),
    "unknown-names": document(URLS | {"mirror_url": "gopher://mirror.test/"}, rack={"row": 4}),
    "version-as-string": document(version="1"),
    "utf-16": document().encode("utf-16"),
    "utf-16-big-endian-unmarked": document().encode("utf-16-be"),
    "escaped-slashes": document().replace("/", "\\/"),
    "upper-case-scheme": document().replace("https://", "HTTPS://"),
    "null-endpoint": document(test_endpoint=None),
    "empty-endpoint": document(test_endpoint=""),
}

REFUSED = {
    "duplicate-name": (document().replace("{", '{"version": 1,', 1), "duplicate"),
    "duplicate-endpoint": (document(test_endpoint=ALIAS, x=ALIAS).replace('"x"', '"test_endpoint"'),
                           "duplicate"),
    "hosts-differ": (document(URLS | {"large_download_url": f"https://{ALIAS}:{PORT}/large"}),
                     "same host"),
    "html": ("<html><body>Accept the terms to get online</body></html>\n", "not JSON"),
    "line-break-in-url": (document(URLS | {"upload_url": f"{ORIGIN}/upload\r\ncookie: 1"}),
                          "not a valid URL"),
    "missing-comma": (document(test_endpoint=ALIAS).replace("},", "}"), "line 8"),
    "missing-upload-url": (document({key: URLS[key] for key in URLS if key != "upload_url"}),
                           "upload_url"),
    "version-2": (document(version=2), "version 2"),
    "too-large": (document(padding="x" * 65536), "limit of 65536 bytes"),
    "too-deep": (document(nest=0).replace('"nest": 0', '"nest": ' + "[" * 40 + "]" * 40),
                 "limit of 32"),
    "truncated": (document()[:-9], "truncated"),
    "empty": ("", "empty"),
    "legacy-code-page": (document(site="_").replace('"_"', '"\xe9"').encode("cp1252"), "UTF-8"),
    "endpoint-with-escape": (document(test_endpoint="a\x1b[2Jb"), '"a?[2Jb" is not a valid host'),
}


@pytest.mark.parametrize("case", ACCEPTED)
def test_a_usable_document_is_measured(lab, case):
    lab.shape(queue_ms=10)
    server = nqtrace.serve(lab, "--listen", f"0.0.0.0:{PORT}")
    path = lab.write("document.json", ACCEPTED[case])

    (phase,) = nqtrace.run(lab, "--duration", 0.5, "--id", 0.25, *server.trust, path)["phases"]

    assert phase["rpm"] > 0
    assert min(phase["goodput_bps"]["down"], phase["goodput_bps"]["up"]) > 0


@pytest.mark.parametrize("case", REFUSED)
def test_a_broken_document_is_refused_with_its_cause(lab, case):
    text, cause = REFUSED[case]

    kind, line = nqtrace.failure(lab, lab.write("document.json", text))

    assert kind == "config"
    assert cause in line
