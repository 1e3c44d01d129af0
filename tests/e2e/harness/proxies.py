"""nginx and HAProxy in front of our server, set up by the recipes of docs/deployment.md.

tinyproxy and microsocks on the first router, for the client's --proxy.
"""

import re

from . import certs, nqtrace
from .lab import NAME
from .manual import recipe

PAGE = "deployment.md"
FORWARD_PROXY = "192.0.2.1"
# What Debian's nginx.conf has around a site, with its files moved.
NGINX_CONF = """
daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events {{ worker_connections 768; }}
http {{
    access_log off;
    client_body_temp_path temp;
    fastcgi_temp_path temp;
    proxy_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
    {}
}}
"""
# The timeouts of Debian's haproxy.cfg.
HAPROXY_DEFAULTS = "defaults\n  timeout connect 5s\n  timeout client 50s\n  timeout server 50s\n"
TUNING = r"^.*(preread_size|initial-window-size|notsent_lowat).*\n| max-reuse 0"


def _here(lab, words, tuned):
    """A recipe, with the lab's name and folder for the manual's."""
    text = recipe(PAGE, words) if tuned else re.sub(TUNING, "", recipe(PAGE, words), flags=re.M)
    return text.replace("rpm.example.net", NAME).replace("/etc/ssl/nq", str(lab.directory))


def _nginx(lab, tuned):
    conf = lab.write("nginx/nginx.conf", NGINX_CONF.format(_here(lab, "grpc_pass", tuned)))
    return lab.server.start("nginx", "-p", conf.parent, "-c", conf)


def _haproxy(lab, tuned):
    conf = lab.write("haproxy.cfg", HAPROXY_DEFAULTS + _here(lab, "proto h2", tuned))
    return lab.server.start("haproxy", "-db", "-f", conf)


PROXIES = {"nginx": _nginx, "haproxy": _haproxy}


def serve(lab, proxy, *args, tuned=True):
    """Start our server with `args`, and `proxy`. Unless `tuned`, with default buffers.

    Return the Server that clients reach, and our own server's Process.
    """
    certificate = certs.make(lab)
    chain, key = certificate.cert.read_text(), certificate.key.read_text()
    for name, text in (("chain.pem", chain), ("key.pem", key), ("both.pem", chain + key)):
        lab.write(name, text)
    command, *settings = _here(lab, "nqtrace serve --no-tls", tuned).replace(
        "\\\n", "").splitlines()
    for line in settings:
        lab.server.sysctl(*line.removeprefix("sudo sysctl ").split("="))
    ours = lab.server.start(nqtrace.binary(lab), *command.split()[1:], *args)
    nqtrace.listening_port(ours)
    process = PROXIES[proxy](lab, tuned)
    process.wait_until(lambda: ":443 " in lab.server.run("ss", "-Hltn").stdout, "listening")
    return nqtrace.Server(process, 443, certificate.cert), ours


def start_forward(lab, scheme, login=None):
    """Return its URL. Nothing else leads out. `login` is a user and a password."""
    lab.router.nft("forward", 'iifname "down" drop')
    if scheme == "http":
        conf = lab.write("tinyproxy.conf", "Port 1080\nMaxClients 500\nLogLevel Critical\n"
                         + (f"BasicAuth {' '.join(login)}\n" if login else ""))
        process = lab.router.start("tinyproxy", "-d", "-c", conf)
    else:
        process = lab.router.start("microsocks", *(("-u", login[0], "-P", login[1]) if login
                                                   else ()))
    process.wait_until(lambda: ":1080 " in lab.router.run("ss", "-Hltn").stdout, "listening")
    return f"{scheme}://{':'.join(login) + '@' if login else ''}{FORWARD_PROXY}:1080"
