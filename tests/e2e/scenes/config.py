"""A config document that is right, for the tests to vary."""

import json

from harness.lab import NAME

PORT = 8443
ORIGIN = f"https://{NAME}:{PORT}"
URLS = {
    "small_download_url": f"{ORIGIN}/small",
    "large_download_url": f"{ORIGIN}/large",
    "upload_url": f"{ORIGIN}/upload",
}


def document(urls=URLS, version=1, **more):
    """One member a line: `urls` closes on line 7, and the first of `more` is on line 8."""
    return json.dumps({"version": version, "urls": urls, **more}, indent=1)
