"""nghttpd, Caddy and Traffic Server as servers, and nghttp as a client. nginx has a module."""

import json
import os
import re
import shutil

import pytest

from . import certs
from .lab import NAME
from .manual import recipe
from .nqtrace import Server

PORT = 443
ORIGIN = f"https://{NAME}"

RECORDS = """
CONFIG proxy.config.http.server_ports STRING {port}:ssl
CONFIG proxy.config.admin.user_id STRING #-1
CONFIG proxy.config.http.cache.http INT 0
CONFIG proxy.config.log.logging_enabled INT 0
CONFIG proxy.config.crash_log_helper STRING NULL
CONFIG proxy.config.exec_thread.autoconfig INT 0
CONFIG proxy.config.exec_thread.limit INT 1
"""
RUNROOT = """
prefix: /usr
bindir: /usr/bin
libexecdir: /usr/lib/trafficserver/modules
sysconfdir: {home}
localstatedir: {home}
runtimedir: {home}
logdir: {home}
cachedir: {home}
"""
CADDYFILE = """
{{
    admin off
    auto_https off
}}
:{port} {{
    tls {certificate.cert} {certificate.key}
    reverse_proxy 127.0.0.1:{behind} {{
        flush_interval -1
    }}
}}
"""


def config(origin=ORIGIN, query="", **more):
    """The text of a config document for a server at `origin`."""
    return json.dumps({"version": 1, "urls": {
        "large_download_url": f"{origin}/large{query}",
        "small_download_url": f"{origin}/small{query}",
        "upload_url": f"{origin}/upload{query}"}, **more})


def _once_listening(lab, process, certificate):
    process.wait_until(lambda: f":{PORT} " in lab.server.run("ss", "-Hltn").stdout, "listening")
    return Server(process, PORT, certificate.cert)


def nghttpd(lab, *args):
    certificate = certs.make(lab)
    root = lab.write("nghttpd/.well-known/nq", config()).parents[1]
    lab.write("nghttpd/small", "x")
    lab.write("nghttpd/upload", "x")
    os.truncate(lab.write("nghttpd/large", ""), 8 << 30)
    return _once_listening(lab, lab.server.start(
        "nghttpd", "--htdocs", root, *args, PORT, certificate.key, certificate.cert), certificate)


def caddy(lab, behind):
    """Caddy, on all three versions, in front of the clear-text HTTP/1.1 Server `behind`."""
    certificate = certs.make(lab)
    conf = lab.write("caddy/Caddyfile", CADDYFILE.format(port=PORT, certificate=certificate,
                                                         behind=behind.port))
    process = lab.server.start("caddy", "run", "--config", conf, env={"HOME": str(conf.parent)})
    process.wait_for_stderr("serving initial configuration")
    return Server(process, PORT, certificate.cert)


def nghttp_upload(lab, server, size):
    """Start an upload. curl 7.88 will not do: after a short write it sends body bytes twice."""
    return lab.client.start("nghttp", "--verbose", "-d", lab.write("body", bytes(size)),
                            server.url("/upload"))


def nghttp_outcome(process):
    """Wait for the upload's end, and return the status and the bytes sent."""
    assert process.wait().status == 0, process
    status = re.search(r"recv \(stream_id=\d+\) :status: (\d+)", process.stdout)
    frames = re.findall(r"send DATA frame <length=(\d+)", process.stdout)
    return status and int(status[1]), sum(map(int, frames))


def _from_manual(lab, words):
    return recipe("deployment.md", words).replace("rpm.example.net", NAME).replace(
        "/etc/trafficserver", str(lab.directory / "ats"))


def traffic_server(lab, tuned=False):
    """With the rules and the lowat of docs/deployment.md; if `tuned`, with its HTTP/2 lines too."""
    if not shutil.which("traffic_server"):
        pytest.skip("Traffic Server is not installed; Debian has none after 12")
    certificate = certs.make(lab)
    document = lab.write("ats/nq.json", _from_manual(lab, "large_download_url"))
    lab.write("ats/remap.config", _from_manual(lab, "generator.so"))
    limits = [line for line in _from_manual(lab, "CONFIG proxy").splitlines(keepends=True)
              if tuned or ".http2." not in line]
    lab.write("ats/records.config", RECORDS.format(port=PORT) + "".join(limits))
    lab.write("ats/ssl_multicert.config",
              f"ssl_cert_name={certificate.cert} ssl_key_name={certificate.key}\n")
    lab.write("ats/ip_allow.yaml", "ip_allow: [{apply: in, ip_addrs: 0/0, action: allow}]\n")
    lab.write("ats/storage.config", "")
    runroot = lab.write("ats/runroot.yaml", RUNROOT.format(home=document.parent))
    process = lab.server.start("traffic_server", env={"TS_RUNROOT": str(runroot)})
    server = Server(process, PORT, certificate.cert)
    process.wait_until(lambda: lab.client.run("curl", "-qsf", "-m", 3, *server.target,
                                              check=False).status == 0, "answering")
    return server
