"""Exits with 0 if the service in this container answers, with or without TLS."""

import http.client
import os
import ssl
import sys

host = os.environ.get("PLANTMARK_HOST", "0.0.0.0")
host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
port = int(os.environ.get("PLANTMARK_PORT") or 8000)

if os.environ.get("PLANTMARK_TLS_CERT"):
    # The certificate names the public host, and this request carries no secret.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    connection = http.client.HTTPSConnection(host, port, timeout=4, context=context)
else:
    connection = http.client.HTTPConnection(host, port, timeout=4)

try:
    connection.request("GET", "/healthz")
    status = connection.getresponse().status
except (OSError, http.client.HTTPException) as error:
    sys.exit(f"no answer on port {port}: {error}")
if status != 200:
    sys.exit(f"/healthz answered {status}")
