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

import tables
import vpp
from result import print_table

# Each case_*.py has CASES: by name, functions that yield results.
CASES = {name: case for path in sorted(pathlib.Path(__file__).parent.glob("case_*.py"))
         for name, case in importlib.import_module(path.stem).CASES.items()}


def main():
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("--only", action="append", choices=CASES, help="run just these cases")
    parser.add_argument("--prefixes", action="append", default=[], metavar="FILE",
                        help="a table with one prefix on each line, plain or .xz; without it, one "
                        "is generated with the lengths of the Internet's")
    parser.add_argument("--vpp", type=pathlib.Path, metavar="PATH",
                        help="the prefix of an installed or built VPP, to measure beside pxtr")
    parser.add_argument("--rounds", type=int, default=9, help="samples of each contender")
    parser.add_argument("--seconds", type=float, default=0.5, help="the length of a sample")
    parser.add_argument("--json", action="store_true", help="print every sample as JSON")
    options = parser.parse_args()
    if options.rounds < 1 or options.seconds <= 0:
        parser.error("--rounds and --seconds must be positive")
    try:
        prefixes = tables.load(options.prefixes)
    except (OSError, ValueError) as error:
        parser.error(f"--prefixes: {error}")
    try:
        if options.vpp:
            vpp.find(options.vpp)
    except ValueError as error:
        parser.error(f"--vpp: {error}")
    # So that children are ended and huge pages given back.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))

    results = []
    for name in options.only or CASES:
        print(f"measuring {name}", file=sys.stderr)
        with tempfile.TemporaryDirectory() as directory:
            results += CASES[name](options, prefixes, pathlib.Path(directory))
    if options.json:
        print(json.dumps([dataclasses.asdict(result) for result in results], indent=1))
    else:
        print_table(results)


if __name__ == "__main__":
    main()
