# SPDX-License-Identifier: BSD-3-Clause
"""The real pxtr from a pcap port to a null port, in turn with testpmd on the same ports."""
import contextlib
import itertools
from statistics import mean

import loads
import pages
import tables
import traffic
from programs import Pxtr, Testpmd
from result import Result

FLOWS = 4096, 262144
NULL_PORT = "net_null0,no-rx=1"


def looping_port(directory, frames):
    """The driver has read the capture by the time that its program has started."""
    traffic.write_capture(directory / "flows.pcap", frames)
    return f"net_pcap0,rx_pcap={directory}/flows.pcap,infinite_rx=1"


def start_pxtr(stack, directory, huge, net, frames):
    (directory / "conf").write_text(
        f"port add a-in device {looping_port(directory, frames)} mac {tables.ROUTER_MAC}\n"
        f"port add b-out device {NULL_PORT}\n" + net.pxtr_config("b-out", "a-in"))
    pxtr = Pxtr(stack, directory / "conf", huge=huge)
    pxtr.pause()
    return pxtr


def start_testpmd(stack, directory, huge, frames):
    ports = [looping_port(directory, frames), NULL_PORT]
    testpmd = Testpmd(stack, ports, len(frames) + 16384, huge)
    testpmd.pause()
    return testpmd


def check_forwarded(pxtr, frames):
    """A fast wrong path must not count."""
    pxtr.resume()
    stats = pxtr.show("stats")
    pxtr.pause()
    share = 0.999 - mean(map(traffic.expires, frames))
    tunnelled = stats["forwarding"]["encapsulated"] + stats["forwarding"]["decapsulated"]
    if min(tunnelled, stats["packets"]["sent"]) < share * stats["packets"]["received"]:
        raise SystemExit(f"pxtr did not forward what it received: {stats}")


def forwarding(options, prefixes, directory):
    """With few flows the ports cost least. With many, the lookups miss the CPU's caches."""
    for flows, wants_huge in itertools.product(FLOWS, (False, True)):
        net, frames = loads.plain(prefixes, flows)
        with contextlib.ExitStack() as stack:
            huge = wants_huge and stack.enter_context(pages.reserve(2048))
            if huge != wants_huge:
                continue
            pxtr = start_pxtr(stack, directory, huge, net, frames)
            testpmd = start_testpmd(stack, directory, huge, frames)
            rates = [(pxtr.rate(options.seconds), testpmd.rate(options.seconds))
                     for _ in range(options.rounds)]
            check_forwarded(pxtr, frames)
        yield Result(f"end to end, {flows} flows, {'huge pages' if huge else '--no-huge'}", "Mpps",
                     [ours / 1e6 for ours, _ in rates], "testpmd",
                     [theirs / 1e6 for _, theirs in rates], goal=0.65)


CASES = {"forwarding": forwarding}
