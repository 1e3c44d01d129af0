"""Stock nginx as a responsiveness server. Uploads need `directives`."""

import os

from . import certs, peers
from .nqtrace import Server

PORT = peers.PORT
# Directives that read an upload, as far as the size given, before they answer it.
UPLOADS = "location /upload {{ client_max_body_size {}; proxy_pass http://127.0.0.1:81; }}"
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
        listen 127.0.0.1:81;
        client_max_body_size 0;
        return 200;
    }}
    server {{
        listen {port} ssl {http2};
        listen [::]:{port} ssl {http2};
        ssl_protocols {protocols};
        ssl_certificate {certificate.cert};
        ssl_certificate_key {certificate.key};
        root www;
        {directives}
    }}
}}
"""


def serve(lab, protocols="TLSv1.2 TLSv1.3", directives="", large_bytes=LARGE_BYTES, http2=True,
          under=()):
    """Start nginx on the server host; return a Server. `directives` join its server block."""
    certificate = certs.make(lab)
    lab.write("nginx/www/.well-known/nq", peers.config())
    lab.write("nginx/www/small", "x")
    os.truncate(lab.write("nginx/www/large", ""), large_bytes)
    conf = lab.write("nginx/nginx.conf", CONF.format(
        port=PORT, protocols=protocols, certificate=certificate, directives=directives,
        http2="http2" if http2 else ""))

    process = lab.server.start(*under, "nginx", "-p", conf.parent, "-c", conf)
    # nginx writes this file after it has opened its sockets.
    process.wait_until((conf.parent / "nginx.pid").exists, "nginx listening")
    return Server(process, PORT, certificate.cert)
