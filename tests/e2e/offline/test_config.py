"""A broken config document is refused with its cause."""

import pytest

from harness import nqtrace
from harness.lab import ALIAS
from scenes.config import ORIGIN, PORT, URLS, document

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


@pytest.mark.parametrize("case", REFUSED)
def test_a_broken_document_is_refused_with_its_cause(here, case):
    text, cause = REFUSED[case]

    kind, line = here.failure(*nqtrace.UNTRACED, here.write("document.json", text))

    assert kind == "config"
    assert cause in line
