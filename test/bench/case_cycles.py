# SPDX-License-Identifier: BSD-3-Clause
"""TSC cycles a packet in a worker's round, in turn with VPP on the same CPU and packets."""
import contextlib
from statistics import mean

import machine
import network
import pages
import traffic
from network import Network
from programs import Tool
from result import Result
from vpp import HEAP_MB, Vpp

FLOWS = 1 << 20
# Where all flows use one mapping, or frames are long, more would only take longer to make.
FEW_FLOWS = 1 << 17
GOALS = {"IPv4 in IPv4, 1 mapping": 4, "IPv4 in IPv4, 1M mappings": 8,
         "IPv6 in IPv6, 1 mapping": 3, "IPv6 in IPv6, 100k mappings": 8, "IPv4 decapsulation": 4,
         "64 tenants in": 4, "64 tenants out": 4}


def verify(harness, number, net, frames):
    """A fast wrong path must not count."""
    for index, text in harness.ask("outputs", number, 0):
        if not net.is_right(frames[index], bytes.fromhex(text)):
            raise SystemExit(f"pxtr made {text} of {frames[index].hex()}")


def start_vpp(stack, options, huge, net, captures):
    vpp = Vpp(stack, options.vpp, huge)
    vpp.configure([f"create packet-generator interface pg{port}" for port in (0, 1)] +
                  net.vpp_base("pg0", "pg1"))
    vpp.load(net.vpp_mappings())
    for capture in captures:
        vpp.add_stream(capture.stem, capture)
    vpp.pause()
    return vpp


def start_harness(stack, directory, huge, net, loads, eal=()):
    """Returns it with the captures, once it has forwarded a sample of each rightly."""
    captures = [directory / f"load{number}.pcap" for number in range(len(loads))]
    for capture, frames in zip(captures, loads):
        traffic.write_capture(capture, frames)
    (directory / "conf").write_text(net.pxtr_config("p1", "p0"))
    harness = Tool(stack, "harness", [directory / "conf", *captures], huge, eal=eal)
    for number, frames in enumerate(loads):
        verify(harness, number, net, frames)
    return harness, captures


def compare(options, directory, net, loads):
    """loads has the frames of each case, by its name."""
    with contextlib.ExitStack() as stack:
        huge = stack.enter_context(pages.reserve(HEAP_MB + 1024))
        vpp = None
        for suffix, eal in machine.vector_widths():
            harness, captures = start_harness(stack, directory, huge, net, loads.values(), eal)
            vpp = vpp or options.vpp and start_vpp(stack, options, huge, net, captures)
            for number, (name, frames) in enumerate(loads.items()):
                result = Result(name + suffix + ("" if huge else ", small pages"), "cycles", [],
                                "VPP" if vpp else "", goal=GOALS.get(name))
                share = 1 - mean(map(traffic.is_odd, frames[:10000]))
                for _ in range(options.rounds):
                    result.pxtr.append(harness.ask("cycles", number, options.seconds))
                    if vpp:
                        result.peer.append(vpp.cycles(f"load{number}", options.seconds, share))
                yield result


def one_mapping(options, prefixes, directory):
    mappings = {version: network.contiguous(version, 1) for version in (4, 6)}
    ipv4, ipv6 = (traffic.flows(*item, FEW_FLOWS) for item in mappings.items())
    yield from compare(options, directory, Network(mappings), {
        "IPv4 in IPv4, 1 mapping": ipv4,
        "IPv6 in IPv6, 1 mapping": ipv6,
        "IPv4 decapsulation": traffic.tunnelled(4, [network.EID_SPACE[4]], network.TRANSIT[4],
                                                FEW_FLOWS),
    })
    yield from compare(options, directory, Network(mappings, outer={4: [6], 6: [4]}), {
        "IPv4 in IPv6, 1 mapping": ipv4,
        "IPv6 in IPv4, 1 mapping": ipv6,
    })


def many_mappings(options, prefixes, directory):
    for version, count, name in (4, 1000000, "1M"), (6, 100000, "100k"):
        table = network.contiguous(version, count)
        yield from compare(options, directory, Network({version: table}), {
            f"IPv{version} in IPv{version}, {name} mappings": traffic.flows(version, table, FLOWS)})


def internet(options, prefixes, directory):
    ipv4, ipv6 = (traffic.flows(*item, FLOWS) for item in prefixes.items())
    mixed = traffic.shuffled(ipv4[:FLOWS // 2], ipv6[:FLOWS // 2])
    yield from compare(options, directory, Network(prefixes, eid_space=network.EVERYWHERE), {
        "Internet table, IPv4, uniform": ipv4,
        "Internet table, IPv4, Zipf": traffic.flows(4, prefixes[4], FLOWS, zipf=True),
        "Internet table, IPv4, IMIX": traffic.flows(4, prefixes[4], FEW_FLOWS, traffic.IMIX),
        "Internet table, IPv6, uniform": ipv6,
        "Internet table, both families at random": mixed,
    })


CASES = {"one-mapping": one_mapping, "many-mappings": many_mappings, "internet": internet}
