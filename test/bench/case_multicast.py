# SPDX-License-Identifier: BSD-3-Clause
"""What a multicast copy costs at a PITR, beside a unicast packet with as many mappings."""
import contextlib
import random

import loads
import network
import pages
import tables
import traffic
from case_cycles import start_harness
from network import Network
from programs import Tool
from result import Result

GROUPS, FAN_OUT = 100_000, 16
# A multiple of the burst, so that no packet is counted twice.
STREAMS = -(-GROUPS // 64) * 64
RANGES = {4: (232 << 24, 8), 6: (0xff3e << 112, 32)}
GOAL = 1 / 1.5


def streams():
    """A packet of each group, whose source is on the Internet."""
    def make(version, count):
        rng, headers = random.Random(version), traffic.HEADER_LEN[version] + 8
        sizes = [max(size - traffic.FRAME_OVERHEAD, headers) for size in traffic.IMIX]
        return [traffic.ETHER[version] +
                traffic.udp(version, network.TRANSIT[version][0] | rng.getrandbits(16),
                            RANGES[version][0] | group, 5000, size) + bytes(size - headers)
                for group, size in zip(rng.sample(range(1 << 24), count),
                                       rng.choices(sizes, k=count))]

    return traffic.shuffled(loads.both_families(STREAMS, make))


def pitr_config():
    """The sources lie behind the port that their packets come in by."""
    core = network.Link("p1", 0, 0, {4: (traffic.OWN_RLOC[4], network.GATEWAY[4])},
                        [(4, network.RLOC_SPACE[4])])
    outside = network.Link("p0", 0, 0, network.TRANSIT_LINK, [
        (version, tables.prefix_text(version, *network.TRANSIT[version])) for version in (4, 6)])
    return "\n".join([
        "role add pitr", *core.pxtr_lines(), *outside.pxtr_lines(),
        f"rloc add {traffic.OWN_RLOC[4]}", f"map-resolver add {network.GATEWAY[4]}",
        *(f"multicast add {tables.prefix_text(version, *RANGES[version])}" for version in (4, 6))
    ]) + "\n"


def multicast(options, prefixes, directory):
    rng = random.Random(0)
    mappings = {version: sorted(rng.sample(prefixes[version], round(GROUPS * share)))
                for version, share in loads.SHARES.items()}
    flows = traffic.shuffled(loads.both_families(STREAMS, lambda version, count: traffic.flows(
        version, mappings[version], count, traffic.IMIX)))
    traffic.write_capture(directory / "streams.pcap", streams())
    (directory / "pitr").write_text(pitr_config())
    with contextlib.ExitStack() as stack:
        huge = stack.enter_context(pages.reserve(2048))
        unicast, _ = start_harness(stack, directory, huge, Network(
            mappings, {4: [4], 6: [4]}, network.EVERYWHERE), [flows])
        pitr = Tool(stack, "harness", [directory / "pitr", directory / "streams.pcap"], huge)
        if pitr.ask("groups", 0, 0) != STREAMS * FAN_OUT:
            raise SystemExit("pxtr did not replicate the first packet of each group")
        name = f"a multicast copy, 100k groups, fan-out {FAN_OUT}"
        rows = [Result(case + ("" if huge else ", small pages"), "cycles", [], "unicast", goal=GOAL)
                for case in (name, "the same, with the freeing that a driver does")]
        for _ in range(options.rounds):
            for tool, fan_out, column in (pitr, FAN_OUT, "pxtr"), (unicast, 1, "peer"):
                polling, freeing, copies = tool.ask("copies", 0, options.seconds)
                if copies != fan_out:
                    raise SystemExit("a packet was not forwarded")
                getattr(rows[0], column).append(polling)
                getattr(rows[1], column).append(polling + freeing)
        yield from rows


CASES = {"multicast": multicast}
