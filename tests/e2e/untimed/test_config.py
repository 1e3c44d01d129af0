"""Config documents such as deployed servers send are accepted."""

import pytest

from harness import nqtrace
from harness.lab import ALIAS, NAME
from scenes.config import ORIGIN, PORT, URLS, document

LEGACY_URLS = {
    "small_https_download_url": f"{ORIGIN}/small",
    "large_https_download_url": f"{ORIGIN}/large",
    "https_upload_url": f"{ORIGIN}/upload",
}
DEAD_LEGACY_URLS = dict.fromkeys(LEGACY_URLS, f"{ORIGIN}/gone")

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


@pytest.mark.parametrize("case", ACCEPTED)
def test_a_usable_document_is_measured(lab, case):
    lab.shape(queue_ms=10)
    server = nqtrace.serve(lab, "--listen", f"0.0.0.0:{PORT}", *nqtrace.UNTRACED)
    path = lab.write("document.json", ACCEPTED[case])

    (phase,) = nqtrace.run(lab, "--duration", 0.5, "--id", 0.25, *nqtrace.UNTRACED, *server.trust,
                           path)["phases"]

    assert phase["rpm"] > 0
    assert min(phase["goodput_bps"]["down"], phase["goodput_bps"]["up"]) > 0
