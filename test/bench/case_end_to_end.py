# SPDX-License-Identifier: BSD-3-Clause
"""The real pxtr from a pcap port to a null port, in turn with testpmd on the same ports."""
import contextlib
import itertools

import pages
import tables
import traffic
from programs import Pxtr, Testpmd
from result import Result

FLOWS = 4096, 262144
NULL_PORT = "net_null0,no-rx=1"
PROXY = f"""
port add b-out device {NULL_PORT}
address add 192.0.2.1/24 port b-out
neighbor add 192.0.2.2 mac 02:00:00:00:00:02 port b-out
route add 0.0.0.0/0 via 192.0.2.2
role add pitr
set probe-interval off
rloc add 192.0.2.1
eid-space add 0.0.0.0/0
eid-space add ::/0
"""


def check_encapsulated(pxtr):
    """A fast wrong path must not count."""
    pxtr.resume()
    stats = pxtr.show("stats")
    if stats["forwarding"]["encapsulated"] < 0.999 * stats["packets"]["received"]:
        raise SystemExit(f"pxtr did not encapsulate what it received: {stats}")


def forwarding(options, prefixes, directory):
    """With few flows the ports cost least. With many, the lookups miss the CPU's caches."""
    mappings = tables.mapping_lines(4, prefixes[4])
    for flows in FLOWS:
        traffic.write_capture(directory / f"{flows}.pcap", traffic.flows(4, prefixes[4], flows))
    for flows, wants_huge in itertools.product(FLOWS, (False, True)):
        source = f"net_pcap0,rx_pcap={directory}/{flows}.pcap,infinite_rx=1"
        (directory / "conf").write_text(
            f"port add a-in device {source} mac {tables.ROUTER_MAC}" + PROXY + mappings)
        with contextlib.ExitStack() as stack:
            huge = wants_huge and stack.enter_context(pages.reserve(2048))
            if huge != wants_huge:
                continue
            pxtr = Pxtr(stack, directory / "conf", huge=huge)
            pxtr.pause()
            testpmd = Testpmd(stack, [source, NULL_PORT], flows + 16384, huge)
            testpmd.pause()
            rates = [(pxtr.rate(options.seconds), testpmd.rate(options.seconds))
                     for _ in range(options.rounds)]
            check_encapsulated(pxtr)
        yield Result(f"end to end, {flows} flows, {'huge pages' if huge else '--no-huge'}", "Mpps",
                     [ours / 1e6 for ours, _ in rates], "testpmd",
                     [theirs / 1e6 for _, theirs in rates], goal=0.65)


CASES = {"forwarding": forwarding}
