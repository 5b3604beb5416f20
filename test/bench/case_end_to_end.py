# SPDX-License-Identifier: BSD-3-Clause
"""The real pxtr from a pcap port to a null port, in turn with testpmd on the same ports."""
import contextlib
import itertools
from statistics import mean

import loads
import pages
import tables
import traffic
from programs import CPUS, Pxtr, Testpmd
from result import Result

FLOWS = 4096, 262144
NULL_PORT = "net_null0,no-rx=1"


def looping_port(directory, frames, cpus):
    """With a queue for each worker. The driver has read the capture once its program forwards."""
    traffic.write_capture(directory / "flows.pcap", frames)
    return "net_pcap0," + f"rx_pcap={directory}/flows.pcap," * (len(cpus) - 1) + "infinite_rx=1"


def start_pxtr(stack, directory, huge, net, frames, **how):
    source = looping_port(directory, frames, how.get("cpus", CPUS))
    (directory / "conf").write_text(
        f"port add a-in device {source} mac {tables.ROUTER_MAC}\n"
        f"port add b-out device {NULL_PORT}\n" + net.pxtr_config("b-out", "a-in"))
    pxtr = Pxtr(stack, directory / "conf", huge=huge, **how)
    pxtr.pause()
    return pxtr


def start_testpmd(stack, directory, huge, frames, cpus=CPUS):
    ports = [looping_port(directory, frames, cpus), NULL_PORT]
    testpmd = Testpmd(stack, ports, (len(cpus) - 1) * len(frames) + 16384, huge, cpus)
    testpmd.wait_until(testpmd.sent)
    testpmd.pause()
    return testpmd


def check_forwarded(pxtr, frames):
    """A fast wrong path must not count."""
    pxtr.resume()
    stats = pxtr.show("stats")
    pxtr.pause()
    share = 0.999 - mean(map(traffic.expires, frames))
    tunnelled = stats["forwarding"]["encapsulated"] + stats["forwarding"]["decapsulated"]
    if min(tunnelled, stats["packets"]["out"]) < share * stats["packets"]["received"]:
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


def two_workers(options, prefixes, directory):
    """The main lcore has next to nothing to do, and shares the first worker's CPU."""
    net, frames = loads.mix(prefixes, FLOWS[0])
    layouts = CPUS, [CPUS[0], *CPUS]
    with contextlib.ExitStack() as stack:
        huge = stack.enter_context(pages.reserve(2048))
        routers = [start_pxtr(stack, directory, huge, net, frames, cpus=cpus) for cpus in layouts]
        peers = [start_testpmd(stack, directory, huge, frames, cpus) for cpus in layouts]
        ours, theirs = zip(*([two.rate(options.seconds) / one.rate(options.seconds)
                              for one, two in (routers, peers)] for _ in range(options.rounds)))
        check_forwarded(routers[1], frames)
    yield Result("two workers beside one, a site's mix", "times", ours, "testpmd", theirs,
                 goal=0.95)


CASES = {"forwarding": forwarding, "two-workers": two_workers}
