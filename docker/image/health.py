"""The image's health check: exits with 1 unless the server on port 8000 is ready."""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPSConnection

connection = HTTPConnection("127.0.0.1", 8000, timeout=4)
if os.environ.get("SAYSO_TLS_CERT"):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE  # its certificate does not name loopback
    connection = HTTPSConnection("127.0.0.1", 8000, timeout=4, context=context)
connection.request("GET", "/readyz")
sys.exit(connection.getresponse().status != 200)
