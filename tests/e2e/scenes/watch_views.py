"""A watch's page, as the browser shows it."""

import re


def page_text(browser, path):
    browser.open(path)
    text = browser.texts("main")[0]
    assert (browser.complaints, browser.requests) == ([], [])
    assert not re.search(r"\b(null|undefined|NaN)\b", text)
    return text
