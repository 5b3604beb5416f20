# SPDX-License-Identifier: BSD-3-Clause
"""The tables: how fast they answer, fill and change, and that workers only read them."""
import contextlib
import random

import machine
import network
import pages
import tables
import traffic
from case_cycles import verify
from programs import Tool
from result import Result


def lookups(options, prefixes, directory):
    for version, peer, goal in (4, "rte_fib", 1), (6, "rte_fib6", 2):
        (directory / "prefixes").write_text(
            "".join(tables.prefix_text(version, *prefix) + "\n" for prefix in prefixes[version]))
        for suffix, eal in machine.vector_widths():
            with contextlib.ExitStack() as stack:
                tool = Tool(stack, "lookups", [directory / "prefixes"],
                            stack.enter_context(pages.reserve(1536)), eal=eal)
                ours, theirs = zip(*(tool.ask() for _ in range(options.rounds)))
            yield Result(f"lookup, Internet table, IPv{version}{suffix}", "ns", ours, peer, theirs,
                         goal=1 if eal else goal)


def start_harness(stack, directory, config, frames):
    (directory / "conf").write_text(config)
    traffic.write_capture(directory / "flows.pcap", frames)
    return Tool(stack, "harness", [directory / "conf", directory / "flows.pcap"],
                stack.enter_context(pages.reserve(512)))


def churn(options, prefixes, directory):
    net = network.Network({4: network.contiguous(4, 1000000)})
    frames = traffic.flows(4, net.mappings[4], 1 << 20)
    with contextlib.ExitStack() as stack:
        harness = start_harness(stack, directory, net.pxtr_config("p1"), frames)
        verify(harness, 0, net, frames)
        samples = [harness.ask("churn", 0, options.seconds) for _ in range(options.rounds)]
    if not any(sample["moved"] for sample in samples):
        raise SystemExit("no packet met a changed mapping")
    for key, unit, scale in ("rate", "Mpps", 1e6), ("cycles", "cycles", 1):
        busy, quiet = ([sample[when][key] / scale for sample in samples]
                       for when in ("busy", "quiet"))
        yield Result(f"1M mappings that change, {key}", unit, busy, "unchanging", quiet, goal=0.9)
    yield Result("changes meanwhile", "k/s", [sample["changes"] / 1e3 for sample in samples],
                 bound=100)


def resolutions(options, prefixes, directory):
    targets = network.contiguous(4, 1 << 18)
    random.Random(0).shuffle(targets)
    frames = [traffic.ETHER[4] + traffic.udp(4, traffic.SOURCES[4], address + 1, 9, 46) + bytes(18)
              for address, _ in targets]
    config = network.Network({}).pxtr_base("p1") + (
        "map-resolver add 192.0.2.2\nset map-request-rate 0\nset miss-rate-per-source 0\n")
    with contextlib.ExitStack() as stack:
        harness = start_harness(stack, directory, config, frames)
        rates = [harness.ask("resolutions", 0, options.seconds) for _ in range(options.rounds)]
    yield Result("resolutions from a cold cache", "k/s", [rate / 1e3 for rate in rates], bound=200)


def sharing(options, prefixes, directory):
    net = network.Network({version: network.contiguous(version, 1000) for version in (4, 6)})
    kinds = [traffic.flows(*item, 64) for item in net.mappings.items()]
    kinds.append(traffic.tunnelled(4, [network.EID_SPACE[4]], network.TRANSIT[4], 64))
    with contextlib.ExitStack() as stack:
        harness = start_harness(stack, directory, net.pxtr_config("p1"),
                                [frame for frames in zip(*kinds) for frame in frames])
        lines = harness.ask("sharing", 0, 0)
    if not lines["first"] or not lines["second"]:
        raise SystemExit(f"a worker's writes were not seen: {lines}")
    yield Result("cache lines that two workers both write", "lines", [lines["both"]], bound=0)


CASES = {"lookups": lookups, "churn": churn, "resolutions": resolutions, "sharing": sharing}
