# SPDX-License-Identifier: BSD-3-Clause
"""The real routers on one CPU, in turn behind the same generator on another, over memif."""
import contextlib
import functools
import itertools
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
FLOWS = 1 << 18
LATENCY_RATE = 1000000
# In a shorter sample, one visit of the kernel to either CPU decides the 99th percentile.
SECONDS_MIN = 1
# DPDK shares its buffers with the peer as one file, of the memory that it has when it connects.
SHARING = ["--single-file-segments", "-m", "256"]


def memif(socket, role, zero_copy=False):
    """Only a client can do without a copy: the server then copies to and from its buffers."""
    return (f"net_memif0,role={role},socket={socket},socket-abstract=no" +
            (",zero-copy=yes" if zero_copy and role == "client" else ""))


def start_pxtr(stack, options, huge, net, socket, role):
    config = socket.with_suffix(".conf")
    config.write_text(f"port add p device {memif(socket, role, huge)} mac {tables.ROUTER_MAC}\n"
                      "set poll busy\n" + net.pxtr_config("p"))
    return Pxtr(stack, config, SHARING, cpus=CPUS[-1:], huge=huge)


def start_vpp(stack, options, huge, net, socket, role):
    vpp = Vpp(stack, options.vpp, huge)
    vpp.configure([f"create memif socket id 1 filename {socket}",
                   "create interface memif socket-id 1 id 0 " +
                   ("master" if role == "server" else "slave"),
                   *net.vpp_base("memif1/0", "memif1/0")])
    vpp.load(net.vpp_mappings())
    return vpp


def start_testpmd(stack, options, huge, net, socket, role):
    return Testpmd(stack, [memif(socket, role, huge)], 16384, huge, CPUS[-1:] * 2, SHARING)


def start_pair(stack, options, huge, net, capture, start, role):
    """A client connects only as it starts, so the server comes first."""
    socket = capture.with_name(f"{start.__name__}-{role}")
    other = "client" if role == "server" else "server"

    def start_generator():
        return Tool(stack, "generator", [capture], huge, CPUS[0],
                    [*SHARING, "--vdev", memif(socket, other, huge)])

    generator = start_generator() if other == "server" else None
    if generator:
        generator.wait_until(socket.exists)
    router = start(stack, options, huge, net, socket, role)
    router.wait_until(socket.exists)
    generator = generator or start_generator()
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


def measure(options, directory, net, frames, role, rates):
    """By contender and then by rate, the samples."""
    starts = {"pxtr": start_pxtr, "testpmd": start_testpmd}
    if options.vpp:
        starts["VPP"] = start_vpp
    traffic.write_capture(directory / "flows.pcap", frames)
    samples = {name: {rate: [] for rate in rates} for name in starts}
    with contextlib.ExitStack() as stack:
        huge = stack.enter_context(pages.reserve(HEAP_MB + 2048))
        pairs = {name: start_pair(stack, options, huge, net, directory / "flows.pcap", start, role)
                 for name, start in starts.items()}
        for _, rate, name in itertools.product(range(options.rounds), rates, pairs):
            seconds = max(options.seconds, SECONDS_MIN if rate else 0)
            try:
                samples[name][rate].append(sample(*pairs[name], seconds, rate))
            except SystemExit as error:
                raise SystemExit(f"with {name}: {error}") from None
    return samples


def results(case, unit, samples, rate, key, scale, peers):
    """testpmd's rate is the driver's and the generator's limit."""
    figures = {name: [sample[key] * scale for sample in by_rate[rate]]
               for name, by_rate in samples.items()}
    for peer in [peer for peer in peers if peer in figures] or [""]:
        yield Result(case, unit, figures["pxtr"], peer, figures.get(peer, []),
                     goal=1.5 if peer == "VPP" and not rate else None)


def over_memif(options, prefixes, directory):
    net = network.Network({4: network.contiguous(4, MAPPINGS)})
    samples = measure(options, directory, net, traffic.flows(4, net.mappings[4], FLOWS), "server",
                      [0, LATENCY_RATE])
    name = "memif, 100k mappings"
    yield from results(f"{name}, throughput", "Mpps", samples, 0, "rate", 1e-6, ["VPP", "testpmd"])
    for percentile in "p50", "p99", "p99.9":
        yield from results(f"{name}, round trip at 1 Mpps, {percentile}", "us", samples,
                           LATENCY_RATE, percentile, 1e6, ["VPP"])


def mix_over_memif(role, name, options, prefixes, directory):
    samples = measure(options, directory, *loads.mix(prefixes, FLOWS), role, [0])
    yield from results(f"memif, {loads.MIX}, {name}", "Mpps", samples, 0, "rate", 1e-6,
                       ["VPP", "testpmd"])


CASES = {"memif": over_memif,
         "memif-mix": functools.partial(mix_over_memif, "server", "router copies"),
         "memif-zero-copy": functools.partial(mix_over_memif, "client", "zero copy")}
