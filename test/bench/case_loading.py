# SPDX-License-Identifier: BSD-3-Clause
"""What mappings add to the real pxtr's start and to its resident memory."""
import contextlib
from statistics import mean

import network
import pages
import tables
from programs import Pxtr
from result import Result
from vpp import HEAP_MB, Vpp

MILLION = 1000000


def write_config(path, count):
    """A million at a time. Beyond the first, they run on past the eid-space."""
    with open(path, "w") as config:
        config.write("port add p device net_null0,no-rx=1\nset map-cache-limit 20000000\n" +
                     network.Network({}).pxtr_base("p"))
        for first in range(0, count, MILLION):
            config.write(tables.mapping_lines(4, network.contiguous(4, MILLION, first)))


def start_pxtr(config, count):
    with contextlib.ExitStack() as stack:
        pxtr = Pxtr(stack, config)
        if pxtr.show("map-cache summary")["entries"] != count:
            raise SystemExit("the Map-Cache lacks entries")
        return pxtr.start_seconds, pxtr.resident_bytes()


def load_pxtr(directory, count):
    """Seconds and bytes, beyond those of a router with no mapping."""
    empty, full = (start_pxtr(directory / f"{n}.conf", n) for n in (0, count))
    return full[0] - empty[0], full[1] - empty[1]


def load_vpp(prefix):
    net = network.Network({4: network.contiguous(4, MILLION)})
    with contextlib.ExitStack() as stack:
        vpp = Vpp(stack, prefix, stack.enter_context(pages.reserve(HEAP_MB + 256)))
        vpp.configure(["create loopback interface", *net.vpp_base("loop0", "loop0")])
        cost = vpp.load(net.vpp_mappings())
        last = tables.prefix_text(4, *net.mappings[4][-1])
        if last not in vpp.command(f"show ip fib {last}"):
            raise SystemExit("VPP lacks entries")
        return cost


def ten_million(options, directory):
    """A start with 1M is short and so noisy: it is the mean of one before and one after."""
    seconds = Result("installing 10M mappings", "s", [], "10 x 1M", goal=1)
    memory = Result("memory for 10M mappings", "MB", [], "10 x 1M", goal=1)
    for _ in range(min(options.rounds, 5)):
        starts = [start_pxtr(directory / f"{count}.conf", count)
                  for count in (0, MILLION, 10 * MILLION, 0, MILLION)]
        empty, one = ([mean(pair) for pair in zip(starts[i], starts[i + 3])] for i in (0, 1))
        for index, (result, unit) in enumerate(((seconds, 1), (memory, 1e6))):
            result.pxtr.append((starts[2][index] - empty[index]) / unit)
            result.peer.append(10 * (one[index] - empty[index]) / unit)
    return seconds, memory


def loading(options, prefixes, directory):
    for count in 0, MILLION, 10 * MILLION:
        write_config(directory / f"{count}.conf", count)
    peer = "VPP" if options.vpp else ""
    seconds = Result("installing 1M mappings", "s", [], peer, goal=8)
    memory = Result("memory for 1M mappings", "MB", [], peer, bound=160)
    for _ in range(min(options.rounds, 3)):
        ours = load_pxtr(directory, MILLION)
        seconds.pxtr.append(ours[0])
        memory.pxtr.append(ours[1] / 1e6)
        if options.vpp:
            theirs = load_vpp(options.vpp)
            seconds.peer.append(theirs[0])
            memory.peer.append(theirs[1] / 1e6)
    yield from (seconds, memory)

    yield from ten_million(options, directory)


CASES = {"loading": loading}
