"""The Prometheus text, read back."""

import re


def samples(text):
    """{(name, labels): value} of a Prometheus text."""
    return {(name, frozenset(re.findall(r'(\w+)="((?:[^"\\]|\\.)*)"', labels))): float(value)
            for name, labels, value in re.findall(r"^(\w+)\{(.*)\} (\S+)$", text, re.M)}
