# SPDX-License-Identifier: BSD-3-Clause
"""The real routers on one CPU, in turn behind the same generator on another, over memif."""
import contextlib
import itertools
import pathlib
import tempfile
import time

import loads
import network
import pages
import tables
import traffic
from programs import CPUS, Pxtr, Testpmd, Tool
from result import Result
from vpp import HEAP_MB, Vpp

MAPPINGS = 100000
PLAIN = "memif, 100k mappings"
FLOWS = 1 << 18
LATENCY_RATE = 1000000
# In a shorter sample, one visit of the kernel to either CPU decides the 99th percentile.
SECONDS_MIN = 1
# DPDK shares its buffers with the peer as one file, of the memory that it has when it connects.
SHARING = ["--single-file-segments", "-m", "256"]


def memif(socket, zero_copy):
    return (f"net_memif0,role=client,socket={socket},socket-abstract=no" +
            ",zero-copy=yes" * zero_copy)


def start_pxtr(stack, options, huge, net, socket, zero_copy):
    config = socket.with_suffix(".conf")
    config.write_text(f"port add p device {memif(socket, zero_copy)} mac {tables.ROUTER_MAC}\n"
                      "set poll busy\n" + net.pxtr_config("p"))
    return Pxtr(stack, config, SHARING * zero_copy, cpus=CPUS[-1:], huge=huge)


def start_vpp(stack, options, huge, net, socket, zero_copy):
    vpp = Vpp(stack, options.vpp, huge)
    vpp.configure([f"create memif socket id 1 filename {socket}",
                   "create interface memif socket-id 1 id 0 slave" +
                   " no-zero-copy" * (not zero_copy),
                   *net.vpp_base("memif1/0", "memif1/0")])
    vpp.load(net.vpp_mappings())
    return vpp


def start_testpmd(stack, options, huge, net, socket, zero_copy):
    return Testpmd(stack, [memif(socket, zero_copy)], 16384, huge, CPUS[-1:] * 2,
                   SHARING * zero_copy)


def start_pair(stack, options, huge, net, capture, start, zero_copy):
    """A client connects only as it starts, so the generator comes first."""
    socket = capture.with_name(f"{start.__name__}-{zero_copy}")
    generator = Tool(stack, "generator", [capture, socket], huge, CPUS[0])
    generator.wait_until(socket.exists)
    router = start(stack, options, huge, net, socket, zero_copy)
    generator.ask(0, 0)
    # A router takes a moment to notice that the link is up.
    time.sleep(1.5)
    router.pause()
    return router, generator


def sample(router, generator, seconds, rate):
    router.resume()
    generator.ask(0.02, 0)
    figures = generator.ask(seconds, rate)
    router.pause()
    if not figures["all routed"] and not isinstance(router, Testpmd):
        raise SystemExit("packets came back that were not routed")
    return figures


def measure(options, directory, net, frames, zero_copy, rates):
    """By contender and then by rate, the samples. DPDK can share only huge pages."""
    starts = {"pxtr": start_pxtr, "testpmd": start_testpmd}
    if options.vpp:
        starts["VPP"] = start_vpp
    capture = directory / "flows.pcap"
    traffic.write_capture(capture, frames)
    samples = {name: {rate: [] for rate in rates} for name in starts}
    with contextlib.ExitStack() as stack:
        huge = stack.enter_context(pages.reserve(HEAP_MB + 2048))
        if zero_copy and not huge:
            return {}
        pairs = {name: start_pair(stack, options, huge, net, capture, start, zero_copy)
                 for name, start in starts.items()}
        for _, rate, name in itertools.product(range(options.rounds), rates, pairs):
            seconds = max(options.seconds, SECONDS_MIN if rate else 0)
            try:
                samples[name][rate].append(sample(*pairs[name], seconds, rate))
            except SystemExit as error:
                raise SystemExit(f"with {name}: {error}") from None
    return samples


def results(case, unit, samples, rate, key, scale, peers=(), goal=None):
    figures = {name: [sample[key] * scale for sample in by_rate[rate]]
               for name, by_rate in samples.items()}
    for peer in [peer for peer in peers if peer in figures] or [""] * bool(figures):
        yield Result(case, unit, figures["pxtr"], peer, figures.get(peer, []),
                     goal=goal if peer == "VPP" else None)


def throughput(name, samples, goal=None):
    """testpmd's rate is the driver's limit. A generator that waits is not the limit."""
    yield from results(name, "Mpps", samples, 0, "rate", 1e-6, ["VPP", "testpmd"], goal)
    yield from results(f"{name}: the generator waits", "% of the time", samples, 0, "idle", 100)


def many_mappings():
    net = network.Network({4: network.contiguous(4, MAPPINGS)})
    return net, traffic.flows(4, net.mappings[4], FLOWS)


def plain(options, prefixes, directory):
    samples = measure(options, directory, *many_mappings(), False, [0, LATENCY_RATE])
    yield from throughput(f"{PLAIN}, copied", samples)
    for percentile in "p50", "p99", "p99.9":
        yield from results(f"{PLAIN}, round trip at 1 Mpps, {percentile}", "us", samples,
                           LATENCY_RATE, percentile, 1e6, ["VPP"])


def mix(options, prefixes, directory):
    yield from throughput(f"memif, {loads.MIX}, copied",
                          measure(options, directory, *loads.mix(prefixes, FLOWS), False, [0]))


def zero_copy(options, prefixes, directory):
    """Each router is at its best so."""
    for name, load in (PLAIN, many_mappings()), (f"memif, {loads.MIX}", loads.mix(prefixes, FLOWS)):
        with tempfile.TemporaryDirectory(dir=directory) as own:
            yield from throughput(f"{name}, zero copy",
                                  measure(options, pathlib.Path(own), *load, True, [0]), 1.5)


CASES = {"memif": plain, "memif-mix": mix, "memif-zero-copy": zero_copy}
