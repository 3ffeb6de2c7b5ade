"""Model swaps under live streams, with two workers: no call is lost or wrong, and memory comes back."""

import time

from benchmarks import serving
from benchmarks.servers import ADMIN_TOKEN
from sayso.bundles.archive import read_bundle
from sayso.bundles.shipped import shipped_bundles
from sayso.client import Client

_BETWEEN_SECONDS = 1.0


def shipped_version(number):
    """The shipped weights under a new version, so that the right answers stay the same."""
    bundle = read_bundle(shipped_bundles()["en"].read_bytes())
    return bundle.with_manifest(bundle.manifest.model_copy(update={"description": f"Swap {number}"})).to_bytes()


def main():
    args = serving.arguments(__doc__, swaps=(20, 2), streams=(100, 4), settle_seconds=(8.0, 1.0))
    scripts, bundles = serving.calls(serving.utterances(args)), [shipped_version(n) for n in range(args.swaps)]
    with serving.pinned_server(workers=2) as server, Client(server.url, key=ADMIN_TOKEN) as admin:

        def swap():
            time.sleep(args.settle_seconds)
            before, pushed, slowest = serving.memory_mb(server), set(), 0
            for bundle in bundles:
                began = time.perf_counter()
                pushed.add(admin.push("en", bundle)["version"])
                slowest = max(slowest, time.perf_counter() - began)
                time.sleep(max(began + _BETWEEN_SECONDS - time.perf_counter(), 0))
            time.sleep(args.settle_seconds)
            return before, serving.memory_mb(server), pushed, slowest

        report, (before, after, pushed, slowest) = serving.Callers(server.url, scripts).beside(args.streams, swap)
    heard = len(pushed & report.versions)
    print(f"{len(pushed)} swaps, the slowest in {slowest:.2f} s; {heard} of the new versions answered calls")
    serving.verdict_on_calls(report)
    shown = f"{before:.0f} MB before, {after:.0f} MB after, {after / before - 1:+.1%}"
    serving.verdict("memory of all processes, under load", shown, "within 10%", after <= 1.1 * before)


if __name__ == "__main__":
    main()
