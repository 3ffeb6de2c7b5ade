"""Live streams on one core, against a socket that discards them; then twice as many callers as there is room for."""

import psutil

from benchmarks import serving
from benchmarks.discarding import discarding_server
from sayso.loadtest.capacity import find_capacity

_LIMIT_SHARE = 0.9  # of capacity; the deployment guide advises this much for SAYSO_MAX_STREAMS
_LEAST_GROWTH = 1.25  # batches grow with the load, so a nearly full core can still take more


def measure(name, server, scripts, args, strict):
    """Each trial's CPU time says how many streams to try next, until one fails.

    Unless `strict`, callers may be kept waiting. Returns the capacity, the most that were open in a pass, and whether
    the server was ever full: it failed, or left callers outside, while the generator kept up.
    """
    print(f"\n{name}")
    callers, process, estimate = serving.Callers(server.url, scripts), psutil.Process(server.process.pid), 0
    at_once, full = [0], []

    def faults_at(streams):
        nonlocal estimate
        before = sum(process.cpu_times()[:2])
        report = callers.run(streams, args.seconds)
        cpu = sum(process.cpu_times()[:2]) - before
        estimate = report.messages * serving.WIRE.message_ms / 1000 / cpu
        faults = [fault for fault in report.faults(serving.MAX_LATENCY_MS) if strict or fault != "admission"]
        at_once.append(0 if faults else report.peak_streams)
        full.append("generator" not in faults and (bool(faults) or report.peak_streams < streams))
        print(f"  server     {cpu / max(report.messages, 1) * 1e6:.0f} us of CPU a message; faults: {faults or 'none'}")
        return faults

    found = find_capacity(
        faults_at, args.first, args.most, args.trials, lambda streams: round(max(estimate, streams * _LEAST_GROWTH))
    )
    print(f"{name}: {found}")
    return found, max(at_once), any(full)


def main():
    args = serving.arguments(__doc__, seconds=(8.0, 0.5), first=(200, 3), most=(4000, 6), trials=(7, 2))
    scripts = serving.calls(serving.utterances(args))
    with serving.pinned(discarding_server) as server:
        yardstick, most_open, bounded = measure("discarding socket", server, scripts, args, strict=False)
    with serving.pinned_server(max_streams=args.most) as server:
        found, *_ = measure("sayso", server, scripts, args, strict=True)
    if not (found.streams and yardstick.streams):
        raise SystemExit("No trial passed. Run it on a quiet machine, or give a smaller --first.")

    limit = max(int(found.streams * _LIMIT_SHARE), 1)
    print(f"\n{2 * found.streams} callers, with SAYSO_MAX_STREAMS={limit}")
    with serving.pinned_server(max_streams=limit) as server:
        report = serving.Callers(server.url, scripts).run(2 * found.streams, 2 * args.seconds)

    print(f"\nsayso: {found}\ndiscarding socket: {yardstick}; at most {most_open} were open at once")
    share = found.streams / most_open
    shown = f"{found.streams} of {most_open} streams, {share:.0%}"
    shown += "" if bounded else ", but the discarding socket's own limit was not reached"
    serving.verdict("capacity", shown, "at least 60%", bounded and share >= 0.6)
    counts = f"{report.refused} refused, {report.lost.total()} lost, {report.wrong} wrong, {report.right} right"
    orderly = report.refused and not (report.lost or report.wrong) and report.peak_streams <= limit
    serving.verdict("overload", f"{counts}; peak {report.peak_streams}", f"those past {limit} refused", orderly)
    serving.verdict_on_latency("admitted calls", report)


if __name__ == "__main__":
    main()
