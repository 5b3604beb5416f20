# SPDX-License-Identifier: BSD-3-Clause
"""The control plane, through whole routers on ring ports. control/ has the methods."""
import contextlib
import json
import subprocess
import tempfile

from programs import BUILD, Tool
from result import Result

ALGORITHMS = ["sha256", "sha256-hkdf"]


def measure(options, directory, measurement, variant):
    """The samples of each figure, from a new process with an empty store."""
    with contextlib.ExitStack() as stack:
        tool = Tool(stack, "control/control", [tempfile.mkdtemp(dir=directory)])
        return tool.ask(measurement, variant, options.rounds)


def failover(options, prefixes, directory):
    for locators in 2, 4:
        figures = measure(options, directory, "failover", locators)
        name = f"failover, 1M mappings of {locators} RLOCs"
        yield Result(name, "ms", figures["time"], bound=10)
        yield Result(f"{name}: moved", "flows", figures["moved"])


def requests(options, directory):
    figures = measure(options, directory, "requests", ALGORITHMS[0])
    yield Result("Map-Requests answered, 1M prefixes", "k/s",
                 [rate / 1000 for rate in figures["rate"]], bound=500)
    yield Result("a registered prefix", "bytes", figures["bytes"], bound=400)


def registers(options, directory):
    for algorithm in ALGORITHMS:
        figures = measure(options, directory, "registers", algorithm)
        for clock in "wall", "cpu":
            yield Result(f"Map-Registers stored, {algorithm}, {clock} time", "k/s",
                         [rate / 1000 for rate in figures[clock]], bound=50)


def moves(options, prefixes, directory):
    figures = measure(options, directory, "moves", ALGORITHMS[1])
    yield Result("Map-Register to a PITR's first moved packet", "ms", figures["time"], bound=5)
    yield Result("a new subscriber gets 1M mappings", "s", figures["fill"])


def borders(options, prefixes, directory):
    """Each router would have a machine of its own, so the target is the server's."""
    figures = measure(options, directory, "borders", ALGORITHMS[1])
    name = "Moves through one Map-Server to ten subscribed borders"
    for figure, row in (("server", name), ("lcore", f"{name}: without the store's thread"),
                        ("border", f"{name}: one border"),
                        ("wall", f"{name}: all on one CPU, wall time")):
        yield Result(row, "k/s", [rate / 1000 for rate in figures[figure]],
                     bound=20 if figure == "server" else None)


def scan(options, prefixes, directory):
    """Nothing tells a forged source from a new user, so those flows have no target."""
    for variant, name in ("one", "scan from one source"), ("forged", "scan from forged sources"):
        figures, is_one = measure(options, directory, "scan", variant), variant == "one"
        yield Result(name, "Mpps", figures["rate"])
        yield Result(f"{name}: memory growth", "kB", figures["growth"])
        yield Result(f"{name}: cached flows lose or wait", "packets", figures["late"], bound=0)
        yield Result(f"{name}: never resolved", "flows", [len(figures.get("unresolved", []))],
                     bound=0 if is_one else None)
        if "resolved" in figures:
            yield Result(f"{name}: a new flow resolves", "ms", figures["resolved"],
                         bound=100 if is_one else None)


def subscribers(options, prefixes, directory):
    figures = measure(options, directory, "subscribers", ALGORITHMS[1])
    yield Result("100,000 subscribers with LISP-SEC are confirmed", "s", figures["subscribe"])
    yield Result("100,000 subscribers are told of a move", "s", figures["move"])
    yield Result("100,000 subscribers: a first request with no xTR-ID", "s", figures["unnamed"])


def ddt(options, prefixes, directory):
    figures = measure(options, directory, "referrals", "unsigned")
    yield Result("Map-Referrals sent, 1M delegations", "k/s",
                 [rate / 1000 for rate in figures["rate"]], bound=500)
    yield Result("a delegation to two Map-Servers", "bytes", figures["bytes"])
    passes = json.loads(subprocess.check_output(BUILD / "test/bench/ddt-tree"))
    for cache, figures in passes.items():
        name = f"DDT tree of 1,000 nodes, {cache} cache"
        yield Result(f"{name}: a lookup sends", "requests", figures["requests"])
        yield Result(f"{name}: a lookup takes", "ms", figures["ms"])
        yield Result(f"{name}: of 1,000 lookups, the root gets", "requests", [figures["root"]])


def map_server(options, prefixes, directory):
    yield from requests(options, directory)
    yield from registers(options, directory)


CASES = {"borders": borders, "ddt": ddt, "failover": failover, "map-server": map_server,
         "moves": moves, "scan": scan, "subscribers": subscribers}
