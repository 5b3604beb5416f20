# SPDX-License-Identifier: BSD-3-Clause
"""The CPU time of a real pxtr with a control lcore, a worker and no traffic."""
import contextlib
import time

import network
from programs import Pxtr
from result import Result


def idle(options, prefixes, directory):
    (directory / "conf").write_text("port add p device net_null0,no-rx=1\n" +
                                    network.Network({}).pxtr_base("p"))
    shares = []
    with contextlib.ExitStack() as stack:
        pxtr = Pxtr(stack, directory / "conf")
        time.sleep(1)
        for _ in range(options.rounds):
            used, start = pxtr.cpu_seconds(), time.monotonic()
            time.sleep(1)
            shares.append(100 * (pxtr.cpu_seconds() - used) / (time.monotonic() - start))
    yield Result("idle, all threads", "% of a core", shares, bound=5)


CASES = {"idle": idle}
