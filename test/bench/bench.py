# SPDX-License-Identifier: BSD-3-Clause
"""Runs the benchmarks. No packet leaves the processes that are measured."""
import argparse
import dataclasses
import importlib
import json
import pathlib
import signal
import sys
import tempfile
import time

import machine
import tables
from publish import publish
from result import Result, print_table

# Each case_*.py has CASES: by name, functions that yield results.
CASES = {name: case for path in sorted(pathlib.Path(__file__).parent.glob("case_*.py"))
         for name, case in importlib.import_module(path.stem).CASES.items()}


def parse_options():
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("--only", action="append", choices=CASES, help="run just these cases")
    parser.add_argument("--prefixes", action="append", default=[], metavar="FILE",
                        help="a table with one prefix on each line, plain or .xz; without it, one "
                        "is generated with the lengths of the Internet's")
    parser.add_argument("--vpp", type=pathlib.Path, metavar="PATH",
                        help="the prefix of an installed or built VPP, to measure beside pxtr")
    parser.add_argument("--rounds", type=int, default=9, help="samples of each contender")
    parser.add_argument("--seconds", type=float, default=0.15, help="the length of a sample")
    parser.add_argument("--json", action="store_true", help="print every sample as JSON")
    parser.add_argument("--replay", action="append", type=pathlib.Path, metavar="FILE",
                        help="measure nothing, and take what --json printed before; the samples "
                        "of several files are pooled")
    parser.add_argument("--publish", action="store_true",
                        help="rewrite the figures and the chart of docs/performance.md")
    options = parser.parse_args()
    if options.rounds < 1 or options.seconds <= 0:
        parser.error("--rounds and --seconds must be positive")
    return options


def measure(options):
    """A case that fails leaves its rows out, and the others still run."""
    host, prefixes = machine.describe(options), tables.load(options.prefixes)
    results, failed = [], []
    for name in options.only or CASES:
        start = time.monotonic()
        with tempfile.TemporaryDirectory() as directory:
            try:
                results += list(CASES[name](options, prefixes, pathlib.Path(directory)))
                print(f"{name}: {time.monotonic() - start:.0f} s", file=sys.stderr)
            except SystemExit as error:
                print(f"{name}: FAILED: {error}", file=sys.stderr)
                failed.append(name)
    return host, results, failed


def replay(paths):
    runs = [json.loads(path.read_text()) for path in paths]
    rows = {}
    for row in (Result(**row) for run in runs for row in run["results"]):
        first = rows.setdefault((row.case, row.peer_name), row)
        if first is not row:
            first.pxtr += row.pxtr
            first.peer += row.peer
    return runs[0]["machine"], list(rows.values()), []


def main():
    options = parse_options()
    # As an interrupt does, so that children are ended and huge pages given back.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        host, results, failed = replay(options.replay) if options.replay else measure(options)
    except (OSError, ValueError) as error:
        sys.exit(f"bench: {error}")
    except KeyboardInterrupt:
        sys.exit("bench: interrupted")
    if options.json:
        print(json.dumps({"machine": host, "results": list(map(dataclasses.asdict, results))}))
    else:
        print_table(results)
    if failed:
        sys.exit(f"bench: failed: {', '.join(failed)}")
    if options.publish:
        publish(host, results)


if __name__ == "__main__":
    main()
