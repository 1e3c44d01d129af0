"""The names that a script can depend on, as the binary under test shows them."""

import re
import subprocess

from harness import nqtrace
from harness.built import BINARY
from harness.lab import SERVER_V4

# Values to try, by the name that --help gives them. A release is held to those that it took.
VALUES = {
    "N": ["1", "16", "1500", "16k", "50MB"], "T": ["1", "0.5", "500ms", "1s", "30min"],
    "R": ["2.5Mbit", "1000000"], "PERCENT": ["50", "50%"], "FACTOR": ["0.5"], "P": ["0.01"],
    "auto|off|BYTES": ["auto", "off", "16k", "4096"], "VALUE,...": ["off,16k,auto"],
    "ADDR": ["192.0.2.2", "2001:db8::2"], "ADDR:PORT": ["192.0.2.2:80", "[2001:db8::2]:80", "80"],
    "HOST": ["nq.test"], "HOST[:PORT]": ["nq.test", "nq.test:80"], "FILE": ["a.json"],
    "HEADER": ["Authorization: Bearer a", "User-Agent: a", "Content-Type: a/b", "Cookie: a=b"],
    "IFACE": ["lo"], "NAME": ["cubic"], "NAME,...": ["a,b"], "N,...": ["1", "80,443"],
    "[https://]HOST[:PORT]": ["nq.test", "nq.test:80", "https://nq.test"],
    "TEXT": ["home", "Büro 2"], "PATH": ["system.slice/nginx.service"],
    "URL": ["http://nq.test:3128", "socks5://a:b@nq.test", "socks5h://nq.test:1080"],
}
ROUTES = ("/.well-known/nq", "/config", "/small", "/small?a=b", "/large", "/upload", "/mbm")
METHODS = {"GET": [], "HEAD": ["--head"], "POST": ["-d", "x"], "PUT": ["-X", "PUT", "-d", "x"]}
TYPES = {dict: "object", list: "array", str: "string", int: "number", float: "number",
         bool: "boolean", type(None): "null"}


def _ask(*args):
    return subprocess.run([BINARY, *args], capture_output=True, text=True, timeout=60)


def refusal(command, *words):
    """The error for these options, or None. Nothing runs, even if one takes --help as its value."""
    answer = _ask(command, *words, "--help", "--help")
    return None if answer.returncode == 0 and "Usage:" in answer.stdout else answer.stderr


def _values(command, flag, value_name):
    choices = re.search("is not one of (.*)", refusal(command, flag, "?") or "")
    taken = [value for value in (choices[1].split(", ") if choices else VALUES[value_name])
             if refusal(command, flag, value) is None]
    assert taken, f"VALUES has nothing for {command} {flag}"
    return taken


def options():
    """{command: {flag: the values that it takes, or none}}, from each --help."""
    found = {}
    for command in re.findall(r"^  (\w+)  ", _ask("--help").stdout, re.M):
        rows = re.findall(r"^  (?:(-\w),|   ) (--[\w-]+)(?: ([A-Z][^a-z\s]*|\S+[|\]]\S+))?(?: |$)",
                          _ask(command, "--help").stdout, re.M)
        found[command] = {flag: _values(command, flag, value_name) if value_name else []
                          for *flags, value_name in rows for flag in flags if flag}
    return found


def json_keys(value, path="", found=None):
    """{path: type} of all that `value` holds. An array's items share a path; null is weakest."""
    found = {} if found is None else found
    if found.get(path, "null") == "null":
        found[path] = TYPES[type(value)]
    if isinstance(value, dict):
        for key, item in value.items():
            json_keys(item, f"{path}.{key}", found)
    elif isinstance(value, list):
        for item in value:
            json_keys(item, f"{path}[]", found)
    return found


def series(text):
    """{(name, labels): value} of a Prometheus text."""
    return {(name, frozenset(re.findall(r'(\w+)="((?:[^"\\]|\\.)*)"', labels))): value
            for name, labels, value in re.findall(r"^(\w+)(?:\{(.*)\})? (\S+)$", text, re.M)}


def _metrics(text):
    """{name: its type and the names of its labels}"""
    types = dict(re.findall(r"^# TYPE (\w+) (\w+)", text, re.M))
    return {name: [types[name], *sorted(dict(labels))] for name, labels in series(text)}


def of_scene(lab, scene):
    """Perform it, and return its exit status, JSON keys, CSV columns and metrics."""
    process = scene.perform(lab)
    files = {name: (lab.directory / f"out.{name}").read_text() for name in scene.formats}
    keys = {}
    # One document over several lines, or one a line.
    for text in filter(None, re.split(r"(?<=\})\n(?=\{)", files.get("json", process.stdout))):
        document = nqtrace.parse(text)
        json_keys(document, document.get("event", ""), keys)
    return {"status": process.status, "keys": keys, "metrics": _metrics(files.get("prom", "")),
            "columns": files["csv"].splitlines()[0].split(",") if "csv" in files else []}


def of_server(lab):
    """Its answer on each route, the config's keys, and every series of its metrics."""
    lab.shape()
    server = nqtrace.serve(lab, "--mbm", "--metrics", f"{SERVER_V4}:4044")

    def curl(*args):
        return lab.client.run("curl", "-q", "-s", *server.trust, *args, check=False).stdout

    # The limit ends the large download at its headers.
    answers = {f"{method} {route}": curl(*args, "--max-filesize", 9999, "-o", "/dev/null", "-w",
                                         "%{http_code} %{content_type}", server.url(route))
               for route in ROUTES for method, args in METHODS.items()}
    metrics = curl(f"http://{SERVER_V4}:4044/metrics")
    return {"routes": {request: answer for request, answer in answers.items()
                       if not answer.startswith(("404", "405"))},
            "config": json_keys(nqtrace.parse(curl(server.url()))),
            "metrics": _metrics(metrics),
            "series": re.findall(r"^(\w\S*) \S+$", metrics, re.M)}
