"""Saved results, and the outside tools that check them."""

import functools
import json
import subprocess

import jsonschema

from . import built, nqtrace

# Written by the first release. It is never regenerated: every later version must open it.
FIXTURE = built.ROOT / "tests/e2e/fixtures/result-schema-1.json"


def fixture():
    return json.loads(FIXTURE.read_text())


def _closed(schema):
    """The schema with unlisted keys forbidden, so that a new key cannot go undocumented."""
    if not isinstance(schema, dict):
        return schema
    closing = {"additionalProperties": False} if "properties" in schema else {}
    return {key: _closed(part) for key, part in schema.items()} | closing


@functools.cache
def _validator(kind):
    schema = json.loads((built.ROOT / f"docs/{kind}.schema.json").read_text())
    return jsonschema.Draft202012Validator(_closed(schema))


def validate(result, kind="result"):
    _validator(kind).validate(result)
    return result


def validated(path):
    """The result in a file, which must match the published schema."""
    return validate(nqtrace.parse(path.read_text()))


def check_metrics(text):
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
