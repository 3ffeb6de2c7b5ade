"""One of two replicas is stopped behind nginx, under live streams and uploads: no call is lost."""

import time
from collections import Counter

import httpx

from benchmarks import serving
from benchmarks.audio import wav
from benchmarks.proxy import running_nginx

_UPLOAD_EVERY_SECONDS = 0.1
_EXIT_SECONDS = 60


def main():
    args = serving.arguments(__doc__, streams=(100, 4), seconds=(8.0, 1.0))
    said = serving.utterances(args)
    with (
        serving.pinned_server() as stopped,
        serving.pinned_server() as kept,
        serving.pinned(lambda folder: running_nginx(folder, stopped.port, kept.port)) as nginx,
        httpx.Client(base_url=nginx.url, timeout=30) as client,
    ):
        statuses, audio = Counter(), wav(said[0])

        def upload_for(seconds, done=lambda: False):
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline and not done():
                statuses[client.post("/v1/recognize", content=audio).status_code] += 1
                time.sleep(_UPLOAD_EVERY_SECONDS)

        def stop_one():
            upload_for(args.seconds)
            stopped.process.terminate()
            began = time.monotonic()
            upload_for(_EXIT_SECONDS, lambda: stopped.process.poll() is not None)
            drained = time.monotonic() - began
            upload_for(args.seconds)
            return drained

        report, drained = serving.Callers(nginx.url, serving.calls(said)).beside(args.streams, stop_one)
        held, code = stopped.events("draining")[0]["streams"], stopped.process.poll()
    print(f"the stopped replica held {held} streams, and exited with {code} after {drained:.1f} s")
    serving.verdict_on_calls(report)
    serving.verdict("uploads by status", dict(statuses), "all 200", set(statuses) == {200})


if __name__ == "__main__":
    main()
