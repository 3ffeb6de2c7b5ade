"""Real nginx with docker/nginx.conf, changed only in its addresses and paths."""

import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.servers import eventually

CONFIGURATION = Path(__file__).parents[1] / "docker/nginx.conf"
NGINX = shutil.which("nginx", path=f"{os.environ.get('PATH', '')}:/usr/sbin")


@dataclass
class Proxy:
    url: str
    tls_url: str
    folder: Path  # holds cert.pem, and nginx.log, which takes both logs


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running_nginx(folder, first_port, second_port):
    certificate = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    names = "-subj /CN=sayso -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *certificate.split(), *names.split()], cwd=folder, check=True, capture_output=True)
    port, tls_port = free_ports(2)
    text = CONFIGURATION.read_text()
    for old, new in {
        "/tmp/": f"{folder}/",
        "/etc/nginx/tls/": f"{folder}/",
        "sayso-1:8000": f"127.0.0.1:{first_port}",
        "sayso-2:8000": f"127.0.0.1:{second_port}",
        "listen 8080": f"listen 127.0.0.1:{port}",
        "listen 8443": f"listen 127.0.0.1:{tls_port}",
    }.items():
        assert old in text, old
        text = text.replace(old, new)
    (folder / "nginx.conf").write_text(text)
    with (folder / "nginx.log").open("a") as log:
        process = subprocess.Popen([NGINX, "-c", folder / "nginx.conf", "-g", "daemon off;"], stdout=log, stderr=log)
    try:
        eventually(lambda: process.poll() is not None or (is_listening(port) and (folder / "nginx.pid").exists()))
        assert process.poll() is None, (folder / "nginx.log").read_text()
        for temporary in folder.glob("nginx-*"):  # so that a request fails if nginx tries to put any of it on disk
            temporary.rmdir()
        yield Proxy(f"http://127.0.0.1:{port}", f"https://127.0.0.1:{tls_port}", folder)
    finally:
        process.terminate()
        process.wait()
