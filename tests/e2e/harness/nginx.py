"""Stock nginx as a responsiveness server for downloads."""

import json
import os

from . import certs
from .lab import NAME
from .nqtrace import Server

PORT = 443
LARGE_BYTES = 8 << 30

CONF = """
daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events {{ }}
http {{
    access_log access.log;
    client_body_temp_path temp;
    fastcgi_temp_path temp;
    proxy_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
    server {{
        listen {port} ssl http2;
        listen [::]:{port} ssl http2;
        ssl_protocols {protocols};
        ssl_certificate {certificate.cert};
        ssl_certificate_key {certificate.key};
        root www;
        {directives}
    }}
}}
"""


def serve(lab, protocols="TLSv1.2 TLSv1.3", directives=""):
    """Start nginx on the server host; return a Server. `directives` join its server block."""
    certificate = certs.make(lab)
    origin = f"https://{NAME}:{PORT}"
    lab.write("nginx/www/.well-known/nq", json.dumps({"version": 1, "urls": {
        "large_download_url": f"{origin}/large",
        "small_download_url": f"{origin}/small",
        "upload_url": f"{origin}/upload"}}))
    lab.write("nginx/www/small", "x")
    os.truncate(lab.write("nginx/www/large", ""), LARGE_BYTES)
    conf = lab.write("nginx/nginx.conf", CONF.format(
        port=PORT, protocols=protocols, certificate=certificate, directives=directives))

    process = lab.server.start("nginx", "-p", conf.parent, "-c", conf)
    # nginx writes this file after it has opened its sockets.
    process.wait_until((conf.parent / "nginx.pid").exists, "nginx listening")
    return Server(process, PORT, certificate.cert)
