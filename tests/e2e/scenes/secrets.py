"""A marker secret, and the search for it in all that a command writes."""

import itertools

SECRET = "Zq7Xk9Wv2Jp5Yh8Kd3Qx6Vb4"
HEADER = f"Authorization: Bearer {SECRET}"

_numbers = itertools.count()


def assert_hidden(text):
    """Nor may a part of it show, as where a message cuts a quotation short."""
    for at in range(len(SECRET) - 5):
        found = text.find(SECRET[at:at + 6])
        assert found < 0, text[max(found - 100, 0):found + 100]


def checked(call, directory, *args, kinds=()):
    """`call` a command that saves a file of each kind, and check all that it wrote."""
    paths = [directory / f"out-{next(_numbers)}.{kind}" for kind in kinds]
    process = call(*args, *(f"--output={path}" for path in paths))
    for text in (process.stdout, process.stderr, *(path.read_text() for path in paths)):
        assert_hidden(text)
    return process
