"""A real `sayso serve` on a free loopback port.

with running_server(tmp_path, api_keys="secret", max_streams=2) as server:
    httpx.post(server.url + "/v1/recognize", content=audio)
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families

ADMIN_TOKEN = "test-admin-token"


def eventually(check, seconds=30):
    """Waits until `check()` gives something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


@dataclass
class Server:
    process: subprocess.Popen
    model_dir: Path
    log_file: Path
    url: str = ""  # http://127.0.0.1:PORT

    @property
    def ws_url(self):
        return self.url.replace("http", "ws", 1)

    @property
    def port(self):
        return int(self.url.rpartition(":")[2])

    def log(self):
        return self.log_file.read_text()

    def events(self, name):
        """The log's records of one event."""
        lines = [line for line in self.log().split("\n")[:-1] if line.startswith("{")]
        return [record for record in map(json.loads, lines) if record["event"] == name]

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(httpx.get(self.url + "/metrics", verify=False).text)
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def clean_environment(**settings):
    """This process's environment, with no sayso settings but those given."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("SAYSO_")}
    return kept | {f"SAYSO_{name.upper()}": str(value) for name, value in settings.items()}


@contextmanager
def running_server(folder, *, workers=1, port=0, program=("-m", "sayso"), **settings):
    """`folder` takes the log and, unless `model_dir` is given, the models. Settings are named as in Settings."""
    folder.mkdir(parents=True, exist_ok=True)
    settings = {"model_dir": folder / "models", "admin_token": ADMIN_TOKEN} | settings
    command = [sys.executable, *program, "serve", "--port", str(port), "--workers", str(workers)]
    log_file = folder / "server.log"
    with log_file.open("w") as log:
        environment = clean_environment(**settings) | {"TMPDIR": str(folder)}
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True)
    server = Server(process, Path(settings["model_dir"]), log_file)
    try:
        eventually(lambda: server.events("serving") or process.poll() is not None, 300)  # kernels compile once
        assert process.poll() is None, server.log()
        server.url = server.events("serving")[0]["url"]
        yield server
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
