# SPDX-License-Identifier: BSD-3-Clause
"""The traffic of a real site: its cycles beside VPP's, and how much of the rate it leaves."""
import contextlib
import pathlib
import tempfile

import loads
import pages
from case_cycles import FLOWS, compare, start_harness
from case_end_to_end import check_forwarded, start_pxtr, start_testpmd
from result import Result

RATE_FLOWS = 4096
MIX_CYCLES_MAX = 2.2


def site_cycles(options, prefixes, directory):
    for name, (make, _) in loads.LOADS.items():
        net, frames = make(prefixes, FLOWS)
        yield from compare(options, directory, net, {name: frames})


def cycles_in_turn(options, directory, *nets_and_frames):
    """The samples of each of two pxtrs."""
    with contextlib.ExitStack() as stack:
        huge, harnesses = stack.enter_context(pages.reserve(1024)), []
        for net, frames in nets_and_frames:
            own = pathlib.Path(stack.enter_context(tempfile.TemporaryDirectory(dir=directory)))
            harnesses.append(start_harness(stack, own, huge, net, [frames])[0])
        return zip(*[[harness.ask("cycles", 0, options.seconds) for harness in harnesses]
                     for _ in range(options.rounds)])


def mix_cycles(options, prefixes, directory):
    ours, theirs = cycles_in_turn(options, directory, loads.mix(prefixes, FLOWS),
                                  loads.plain(prefixes, FLOWS))
    yield Result(loads.MIX, "cycles", ours, "untagged IPv4", theirs, goal=1 / MIX_CYCLES_MAX)


def vxlan(options, prefixes, directory):
    for way, make in ("in", loads.tenants_in), ("out", loads.tenants_out):
        ours, theirs = cycles_in_turn(options, directory, make(prefixes, FLOWS, vxlan=True),
                                      make(prefixes, FLOWS))
        yield Result(f"VXLAN, 64 tenants {way}", "cycles", ours, "LISP", theirs, goal=0.9)


def site_rates(options, prefixes, directory):
    def in_turn(name, pxtr, peer_name, peer, goal=None):
        ours, theirs = zip(*([program.rate(options.seconds) / 1e6 for program in (pxtr, peer)]
                             for _ in range(options.rounds)))
        return Result(f"end to end, {name}", "Mpps", ours, peer_name, theirs, goal)

    with contextlib.ExitStack() as stack:
        huge = stack.enter_context(pages.reserve(2048))
        plain = start_pxtr(stack, directory, huge, *loads.plain(prefixes, RATE_FLOWS))
        for name, (make, goal) in list(loads.LOADS.items())[1:]:
            net, frames = make(prefixes, RATE_FLOWS)
            with contextlib.ExitStack() as own:
                pxtr = start_pxtr(own, directory, huge, net, frames)
                yield in_turn(name, pxtr, "untagged IPv4", plain, goal)
                if name == loads.MIX:
                    testpmd = start_testpmd(own, directory, huge, frames)
                    yield in_turn(name, pxtr, "testpmd", testpmd)
                check_forwarded(pxtr, frames)


CASES = {"site-cycles": site_cycles, "mix-cycles": mix_cycles, "site-rates": site_rates,
         "vxlan": vxlan}
