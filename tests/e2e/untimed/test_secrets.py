"""A marker secret goes in by every way. It must reach the server, and come out by none."""

import functools
import json
import os

import pytest

from harness import nqtrace, peers, tools, watching
from harness.lab import NAME
from harness.manual import recipe
from scenes.secrets import HEADER, SECRET, assert_hidden, checked

CONFIG = f"https://{NAME}/config"
TARGET = f"{CONFIG}?token={SECRET}#{SECRET}"
QUICK = ("--duration", 0.5, "--id", 0.25)
MBM = ("mbm", "run", "--rate", "2.5Mbit", "--rtt", "50ms", "--time-limit", 0.5)


def call(lab, *args, **options):
    return checked(functools.partial(nqtrace.call, lab), lab.directory, *args, **options)


@pytest.mark.parametrize("command, kinds", [
    (("run", "-v", *QUICK, "--label", TARGET), ("json", "html", "csv", "prom")),
    (("run", "--events", *QUICK), ()),
    (("run", "--format", "networkquality", *QUICK), ()),
    (("run", "--repeat", 2, *QUICK), ("json", "html")),
    (("run", *QUICK, f"{NAME}/config?token={SECRET}"), ("json", "html")),
    (("sweep", "--lowat", "16k", "--repeat", 1, *QUICK), ("json", "html", "csv")),
    ((*MBM, "--test", "passive"), ("json", "html")),
], ids=["run", "events", "networkquality", "repeat", "several", "sweep", "mbm"])
@pytest.mark.parametrize("replies", [{}, {"/upload": {"status": 403}}], ids=["works", "fails"])
def test_a_secret_is_sent_and_is_in_no_output(lab, command, kinds, replies):
    lab.shape(queue_ms=10)
    server = tools.mock(lab, config=peers.config(query=f"?sig={SECRET}"), replies=replies | {
        "/config": {"status": 302, "headers": {"location": f"/moved?next={SECRET}"}}})

    process = call(lab, *command, *server.trust, "-H", HEADER, "-H",
                   f"@{lab.write('headers', f'Cookie: id={SECRET}')}", TARGET, kinds=kinds)

    assert (process.status == 1) == bool(replies), process
    assert ("/upload: answered 403" in process.stderr) == bool(replies)
    sent = [event["headers"] for event in tools.events(server, "request")]
    assert {(each["authorization"], each["cookie"]) for each in sent} == {
        (f"Bearer {SECRET}", f"id={SECRET}")}
    assert {each[":path"] for each in sent} - {f"/large?sig={SECRET}"} == {
        f"/config?token={SECRET}", f"/moved?next={SECRET}", f"/small?sig={SECRET}",
        f"/upload?sig={SECRET}"}


def test_a_result_names_its_target_without_the_query(lab):
    process = call(lab, "--json", TARGET, "-o", "out.prom")

    assert nqtrace.parse(process.stdout)["target"] == CONFIG
    assert f'target="{CONFIG}"' in (lab.directory / "out.prom").read_text()


@pytest.mark.extended
def test_no_mistake_on_the_command_line_is_answered_with_the_secret(lab):
    urls = [f"https://alice:{SECRET}@{NAME}", f"alice:{SECRET}@{NAME}", f"https://{SECRET}@{NAME}",
            *(f"https://alice:{SECRET}{odd}{SECRET}@{NAME}/c?a={SECRET}" for odd in "@/#? \x1b"),
            f"https://alice:{SECRET * 9}@{NAME}", f"ftp://{NAME}/?{SECRET}",
            f"{NAME}:99999/c?a=b@c&d={SECRET}", f"https://{NAME}/c?a {SECRET}",
            f"https://a b/#{SECRET}"]
    mistakes = [
        *([*before, url] for url in urls for before in ([], [NAME, "--connect-to"])),
        *([*before, url] for url in (TARGET, urls[1]) for before in (
            ["--duration"], ["--direction"], [NAME, "-I"], [NAME, "--bind"], [NAME, "--cacert"],
            [NAME, "-o"], ["doctor"], ["discover"], ["report"], ["demo"], ["serve"],
            ["serve", "--listen"], ["serve", "--public-name"], ["serve", "--test-endpoint"],
            ["sweep", NAME], [*MBM, NAME, "--connect-to"])),
        [f"--duration={TARGET}"], [f"./config.json?token={SECRET}", "--json"], [HEADER],
        [f"--heder={HEADER}"], [f"--header {HEADER}"], [f"--proxy:{urls[0]}"],
        [f"--insecure={SECRET}"], ["--proxy", urls[0]], ["-H", f"Bearer {SECRET}"],
        ["-H", f"Bearer {SECRET}:{SECRET}"], ["-H", f"{HEADER}\n"], ["-H", f"Host: {SECRET}"],
        ["-H", *HEADER.split(), NAME], ["-H", "Authorization:Bearer", SECRET, NAME],
        ["-H", f"@{lab.write('token', SECRET)}"],
        ["watch", "--", f"TOKEN={SECRET}", "true"], ["watch", "--", f"curl -H '{HEADER}'"]]

    for words in mistakes:
        process = call(lab, *words)
        assert process.status in (1, 2, 127) and process.stderr.startswith("nqtrace: "), process


def config_with(url):
    return peers.config().replace(f"https://{NAME}/upload", url)


@pytest.mark.parametrize("behaviour, words", [
    ({"goaway": f"bad token {SECRET * 4}"}, "bad token"),
    ({"reply": {"status": 429, "headers": {"retry-after": SECRET}}}, "Retry-After"),
    ({"reply": {"headers": {"content-encoding": SECRET}}}, "compressed"),
    ({"reply": {"body": f"no {SECRET}"}}, 'starts with "no'),
    ({"reply": {"body": json.dumps({"version": SECRET})}}, "not supported"),
    ({"reply": {"status": 302, "headers": {"location": f"/denied/{SECRET}"}},
      "replies": {f"/denied/{SECRET}": {"status": 403}}}, "/denied/***: answered 403"),
    ({"reply": {"status": 302, "headers": {"location": f"/a b/{SECRET}"}}}, "a bad redirect"),
    ({"config": config_with(f"https://{NAME}/up/{SECRET}"),
      "replies": {f"/up/{SECRET}": {"status": 403}}}, "/up/***: answered 403"),
], ids=["goaway", "retry-after", "encoding", "body", "version", "redirect",
        "bad redirect", "config"])
def test_a_server_that_repeats_a_secret_is_quoted_without_it(lab, behaviour, words):
    told = {key: value for key, value in behaviour.items() if key != "reply"}
    told["replies"] = told.get("replies", {}) | {"/config": behaviour.get("reply")}
    server = tools.mock(lab, **told)

    for way in (["-H", HEADER, CONFIG], [TARGET]):
        process = call(lab, "--json", *QUICK, *nqtrace.UNTRACED, *server.trust, *way)
        assert words in nqtrace.error_line(process, 1)


@pytest.mark.parametrize("command, replies", [
    ((*MBM, "--test", "paced"), {"/mbm": {"status": 200, "body": f"no {SECRET}"}}),
    ((*MBM, "--test", "paced"), {"/mbm": {"status": 400, "body": f"no {SECRET}"}}),
    (("--server-lowat", "16k"),
     {"/small": {"status": 400, "headers": {"nqtrace-refusal": f"no {SECRET}"}}}),
], ids=["no grant", "order refused", "tuning refused"])
def test_nor_is_it_quoted_from_the_refusal_of_a_test(lab, command, replies):
    server = tools.mock(lab, replies=replies)

    process = call(lab, *command, "--json", "-H", HEADER, *server.target)

    assert "no***" in nqtrace.error_line(process, 1)


@pytest.mark.parametrize("behaviour, words", [
    ({"config": config_with(f"https://alice:{SECRET}@{NAME}/")}, "user name"),
    ({"config": config_with(f"https://{NAME}/?a b={SECRET}")}, "space"),
    ({"config": config_with(rf"/?{SECRET[:12]}\q")}, "invalid JSON at line 1"),
    ({"config": peers.config(test_endpoint=f"alice:{SECRET}@{NAME}")}, "test_endpoint"),
    *(({"replies": {"/config": {"status": 302, "headers": {"location": location}}}}, words)
      for location, words in [(f"http://{NAME}/?{SECRET}", "https to http"),
                              (f"//alice:{SECRET}@{NAME}/", "user name"),
                              (f"?a {SECRET}", "space"), (f"?{SECRET}", "more than 5")]),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_secret_that_a_server_gave_is_in_no_error(lab, behaviour, words):
    server = tools.mock(lab, **behaviour)

    process = call(lab, "--json", *nqtrace.UNTRACED, *server.trust, CONFIG)

    assert words in nqtrace.error_line(process, 1)


@pytest.mark.parametrize("command", [["run"], [], ["sweep"], MBM], ids=str)
def test_the_command_line_is_blanked_however_the_options_are_spelt(lab, command):
    """It is so even while the parser waits for a file, before it has come to them."""
    os.mkfifo(lab.directory / "pipe")
    process = lab.client.start(
        nqtrace.binary(lab), *command, "-H", "@pipe", "-H", HEADER, f"-H{HEADER}", "-kH",
        f"a:{SECRET}", f"-4Ha:{SECRET}", "--header", f"a:{SECRET}", f"--header=a:{SECRET}",
        "--proxy", f"socks5://a.b:1#{SECRET}@proxy.test", f"--proxy=a:{SECRET}/@proxy.test",
        "--connect-to", f"a:{SECRET}@{NAME}", "--", TARGET)

    def writer():
        try:
            return open(os.open(lab.directory / "pipe", os.O_WRONLY | os.O_NONBLOCK), "w")
        except OSError:
            return None

    with process.wait_until(writer, "reading the pipe"):
        line = process.proc("cmdline")

    assert_hidden(line)
    assert all(kept in line for kept in ("@pipe", "Authorization:", "@proxy.test", CONFIG))


def test_a_watched_command_gets_its_arguments_and_nothing_else_does(lab):
    process = lab.client.start(nqtrace.binary(lab), "watch", "--events", "-o", "out.html", "--",
                               *watching.python("open('got', 'w').write(sys.argv[1])\n"
                                                "say('ready'); time.sleep(60)"), SECRET)
    process.wait_for_stderr("ready")
    line = process.proc("cmdline")
    process.stop()

    assert (lab.directory / "got").read_text() == SECRET
    assert_hidden(line + process.stdout + process.stderr + (lab.directory / "out.html").read_text())


def test_the_manuals_recipe_works_and_the_server_logs_no_secret(lab):
    make, serve, run = recipe("server.md", "--token-file token").splitlines()
    lab.client.run("sh", "-c", make)
    server = nqtrace.serve(lab, "--log", *serve.split()[2:])
    token = (lab.directory / "token").read_text().strip()

    nqtrace.run(lab, "--max-bytes", 1, *run.replace("HOST", NAME).split()[1:])
    refused = call(lab, "-H", HEADER, *server.trust, server.url(f"/config?token={SECRET}"))

    assert "401" in nqtrace.error_line(refused, 1) and "$(" not in run
    log = server.process.stop().stderr
    assert "client=" in log and token not in log
    assert_hidden(log)


LINES = f"{HEADER}\nX-Site: caf\u00e9 #1\n"


@pytest.mark.parametrize("content", [
    LINES, LINES.rstrip(), "\ufeff" + LINES.replace("\n", "\r\n"), LINES.replace("\n", "\r"),
    LINES.replace("\n", "\r\n").encode("utf-16"), "# ours\n\n  " + LINES.replace("\n", " \t\n\n"),
], ids=["plain", "no last line break", "bom and crlf", "cr", "utf-16", "comments and blanks"])
def test_a_file_of_headers_is_read_however_it_was_saved(lab, content):
    server = tools.mock(lab, replies={"/config": {"status": 404}})
    lab.write("headers", content)

    call(lab, "-H", "@headers", *nqtrace.UNTRACED, *server.trust, CONFIG)
    lab.client.run("sh", "-c", '"$@" <headers', "sh", nqtrace.binary(lab), "--header=@-",
                   *nqtrace.UNTRACED, *server.trust, CONFIG, check=False)

    assert [(each["headers"]["authorization"], each["headers"]["x-site"].encode("latin-1").decode())
            for each in tools.events(server, "request")] == [
                (f"Bearer {SECRET}", "caf\u00e9 #1")] * 2
