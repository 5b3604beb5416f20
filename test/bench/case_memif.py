# SPDX-License-Identifier: BSD-3-Clause
"""The real routers on one CPU, in turn behind the same generator on another, over memif."""
import contextlib
import time

import network
import pages
import tables
import traffic
from programs import CPUS, Pxtr, Tool
from result import Result
from vpp import HEAP_MB, Vpp

MAPPINGS = 100000
LATENCY_RATE = 1000000
# In a shorter sample, one visit of the kernel to either CPU decides the 99th percentile.
SECONDS_MIN = 1


def memif(socket, role):
    return f"net_memif0,role={role},socket={socket},socket-abstract=no"


def start_pxtr(stack, options, huge, net, socket):
    config = socket.with_suffix(".conf")
    config.write_text(f"port add p device {memif(socket, 'server')} mac {tables.ROUTER_MAC}\n"
                      "set poll busy\n" + net.pxtr_config("p"))
    return Pxtr(stack, config, cpus=CPUS[-1:], huge=huge)


def start_vpp(stack, options, huge, net, socket):
    vpp = Vpp(stack, options.vpp, huge)
    vpp.configure([f"create memif socket id 1 filename {socket}",
                   "create interface memif socket-id 1 id 0 master",
                   *net.vpp_base("memif1/0", "memif1/0")])
    vpp.load(net.vpp_mappings())
    return vpp


def sample(router, generator, seconds):
    router.resume()
    generator.ask(0.02, 0)
    figures = {**generator.ask(seconds, LATENCY_RATE), **generator.ask(seconds, 0)}
    router.pause()
    return figures


def over_memif(options, prefixes, directory):
    net = network.Network({4: network.contiguous(4, MAPPINGS)})
    traffic.write_capture(directory / "flows.pcap", traffic.flows(4, net.mappings[4], 1 << 18))
    with contextlib.ExitStack() as stack:
        huge, benches = stack.enter_context(pages.reserve(HEAP_MB + 1024)), []
        for start in [start_pxtr, start_vpp] if options.vpp else [start_pxtr]:
            socket = directory / f"memif{len(benches)}"
            router = start(stack, options, huge, net, socket)
            generator = Tool(stack, "generator", [directory / "flows.pcap"], huge, CPUS[0],
                             ["--vdev", memif(socket, "client")])
            generator.ask(0, 0)
            # A router takes a moment to notice that the link is up.
            time.sleep(0.5)
            router.pause()
            benches.append((router, generator))
        rounds = [[sample(*bench, max(options.seconds, SECONDS_MIN)) for bench in benches]
                  for _ in range(options.rounds)]

    def result(name, unit, key, scale):
        ours, *theirs = ([figures[key] * scale for figures in samples] for samples in zip(*rounds))
        peer = ("VPP", *theirs) if theirs else ()
        return Result(f"memif, 100k mappings, {name}", unit, ours, *peer)

    yield result("throughput", "Mpps", "rate", 1e-6)
    for percentile in "p50", "p99", "p99.9":
        yield result(f"round trip at 1 Mpps, {percentile}", "us", percentile, 1e6)


CASES = {"memif": over_memif}
