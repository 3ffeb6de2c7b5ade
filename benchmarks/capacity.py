"""Live streams on one core, against a socket that discards them; then twice as many callers as there is room for."""

import numpy as np
import psutil

from benchmarks import serving
from benchmarks.discarding import discarding_server
from sayso.loadtest.capacity import find_capacity

_LIMIT_SHARE = 0.8  # of capacity; the deployment guide advises this much for SAYSO_MAX_STREAMS
_AUTO_LATENCY_MS = 400
_LEAST_GROWTH = 1.25  # batches grow with the load, so a nearly full core can still take more


def measure(name, server, scripts, args, strict, effort="fast"):
    """Each trial's CPU time says how many streams to try next, until one fails.

    Unless `strict`, callers may be kept waiting. Returns the capacity, the most that were open in a pass, and whether
    the server was ever full: it failed, or left callers outside, while the generator kept up.
    """
    print(f"\n{name}")
    callers, process, estimate = serving.Callers(server.url, scripts, effort), psutil.Process(server.process.pid), 0
    at_once, full = [0], []
    most_ms = _AUTO_LATENCY_MS if effort == "auto" else serving.MAX_LATENCY_MS

    def second_passes():
        return np.array(
            [server.metric("sayso_entry_second_passes_total", outcome=outcome) for outcome in ("run", "skipped")]
        )

    def faults_at(streams):
        nonlocal estimate
        before, passes_before = sum(process.cpu_times()[:2]), second_passes() if effort == "auto" else None
        report = callers.run(streams, args.seconds)
        cpu = sum(process.cpu_times()[:2]) - before
        estimate = report.messages * serving.WIRE.message_ms / 1000 / cpu
        faults = [fault for fault in report.faults(most_ms) if strict or fault != "admission"]
        at_once.append(0 if faults else report.peak_streams)
        full.append("generator" not in faults and (bool(faults) or report.peak_streams < streams))
        print(f"  server     {cpu / max(report.messages, 1) * 1e6:.0f} us of CPU a message; faults: {faults or 'none'}")
        if effort == "auto":
            print("  second passes: {:.0f} run, {:.0f} skipped".format(*second_passes() - passes_before))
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
        found, *_ = measure("sayso, effort=fast", server, scripts, args, strict=True)
        found_auto, *_ = measure("sayso, effort=auto", server, scripts, args, strict=True, effort="auto")
    if not (found.streams and yardstick.streams):
        raise SystemExit("No trial passed. Run it on a quiet machine, or give a smaller --first.")

    limit = max(int(found.streams * _LIMIT_SHARE), 1)
    print(f"\n{2 * found.streams} callers, with SAYSO_MAX_STREAMS={limit}")
    with serving.pinned_server(max_streams=limit) as server:
        report = serving.Callers(server.url, scripts).run(2 * found.streams, 2 * args.seconds)

    print(f"\ndiscarding socket: {yardstick}; at most {most_open} were open at once")
    for effort, capacity, target in (("fast", found, 0.7), ("auto", found_auto, 0.4)):
        share = capacity.streams / most_open
        shown = f"{share:.0%} of {most_open}: {capacity}"
        shown += "" if bounded else ", but the discarding socket's own limit was not reached"
        serving.verdict(f"capacity, effort={effort}", shown, f"at least {target:.0%}", bounded and share >= target)
    counts = f"{report.refused} refused, {report.lost.total()} lost, {report.wrong} wrong, {report.right} right"
    orderly = report.refused and not (report.lost or report.wrong) and report.peak_streams <= limit
    serving.verdict("overload", f"{counts}; peak {report.peak_streams}", f"those past {limit} refused", orderly)
    serving.verdict_on_latency("admitted calls", report)


if __name__ == "__main__":
    main()
