"""The layers above http/ ask what a connection can do (rpm/protocol.h), and not its version."""

import re

import pytest

from harness.built import ROOT

USER = ROOT / "user"
ASKING = ("client", "diagnose", "cli/options", "report/views")
# These choose the version to dial.
CHOOSING = {"client/reach/fetch.c", "client/reach/locate.c"}
COMMENT_OR_STRING = re.compile(r"""/\*.*?\*/|//[^\n]*|"(\\.|[^"\\])*"|'(\\.|[^'\\])*'""", re.S)
VERSION_TEST = re.compile(
    r"\bHTTP_([123]|AUTO)\b"
    r"|(\bhttp|conn->version|setup\.version)\s*([=!<>]=|[<>])"
    r"|cmp\([^;]*(http_version_name|capabilities)\("
    r'|"HTTP/[\d.]+"')


def version_tests(source: str) -> list[str]:
    """Of the strings, only a version's bare name counts: a message may speak of one."""
    code = COMMENT_OR_STRING.sub(
        lambda found: found[0] if VERSION_TEST.fullmatch(found[0]) else " ", source)
    return [found[0] for found in VERSION_TEST.finditer(code)]


def test_only_the_files_that_choose_a_version_name_one():
    found = {str(path.relative_to(USER)): version_tests(path.read_text())
             for folder in ASKING for path in (USER / folder).rglob("*.[ch]")}

    assert {name: tests for name, tests in found.items() if tests and name not in CHOOSING} == {}
    assert all(found[name] for name in CHOOSING)


@pytest.mark.parametrize("source, is_one", [
    ("if (session->http == HTTP_3)", True),
    ("case HTTP_1:", True),
    ("return run->path.http > 2;", True),
    ("if (conn->version != wanted)", True),
    ('strcmp(text_at(result, "path.http"), "HTTP/1.1")', True),
    ('strcmp(run_capabilities(run)->transport, "QUIC")', True),
    ("quote = '\"'; quic = version == HTTP_3; quote = '\"';", True),
    ("if (http->kernel_tcp) /* not HTTP_3 */", False),
    ('return "reports need HTTP/2";', False),
])
def test_a_test_of_the_version_is_told_from_other_code(source, is_one):
    assert bool(version_tests(source)) == is_one
