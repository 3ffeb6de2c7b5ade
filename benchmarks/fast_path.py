"""What the fast WebSocket path gains: a worker's whole CPU time for each 20 ms message, with it and without."""

import statistics

from benchmarks import serving

_WITHOUT = """
from sayso.cli import main
from sayso.server import uvicorn_server
uvicorn_server.FastWebSocketProtocol = "websockets-sansio"  # uvicorn's own
main()
"""


def microseconds(server, callers, args):
    before = serving.cpu_seconds(server)
    report = callers.run(args.streams, args.seconds)
    return (serving.cpu_seconds(server) - before) / report.messages * 1e6


def main():
    args = serving.arguments(__doc__, streams=(150, 3), seconds=(8.0, 0.5), runs=(3, 1))
    scripts = serving.calls(serving.utterances(args))
    with serving.pinned_server() as fast, serving.pinned_server(program=["-c", _WITHOUT]) as standard:
        pairs = [(server, serving.Callers(server.url, scripts)) for server in (fast, standard)]
        runs = [[microseconds(*pair, args) for pair in pairs] for _ in range(args.runs)]
    print("\nmicroseconds a message, with and without:", [[round(cost) for cost in run] for run in runs])
    saved = statistics.median(1 - with_it / without for with_it, without in runs)
    serving.verdict("CPU time saved", f"{saved:.0%}", "at least 15%, or the module should go", saved >= 0.15)


if __name__ == "__main__":
    main()
