# SPDX-License-Identifier: BSD-3-Clause
"""A full table from the kernel, in a network namespace that has no link to anywhere."""
import contextlib
import ctypes
import os
import subprocess
import sys
import time

import tables
from programs import Pxtr
from result import Result

CLONE_NEWNET = 0x40000000
GATEWAYS = {4: "192.0.2.2", 6: "2001:db8:ffff::2"}
CONFIG = """
port add core device net_null0,no-rx=1 linux core0
address add 192.0.2.1/24 port core
address add 2001:db8:ffff::1/64 port core
kernel-table add 100
"""


@contextlib.contextmanager
def own_network():
    """What is started inside inherits the namespace, which ends with the last of them."""
    libc = ctypes.CDLL(None)
    with open("/proc/thread-self/ns/net") as home:
        if libc.unshare(CLONE_NEWNET) != 0:
            raise SystemExit("cannot make a network namespace")
        try:
            yield
        finally:
            libc.setns(home.fileno(), CLONE_NEWNET)


def seconds_until_in_step(pxtr, count, syncs=1):
    start = time.monotonic()
    while True:
        table, = pxtr.show("kernel-tables")
        if table["in-step"] and table["routes"] == count and table["syncs"] >= syncs:
            return time.monotonic() - start
        if time.monotonic() - start > 120:
            raise SystemExit(f"pxtr does not get to {count} routes: {table}")
        time.sleep(0.01)


def read_again(pxtr, count):
    """As after an overflow. A tap's new address is a cause that can be had at will."""
    syncs, start = pxtr.show("kernel-tables")[0]["syncs"], time.monotonic()
    subprocess.run("ip address add 192.0.2.9/24 dev core0".split(), check=True)
    seconds_until_in_step(pxtr, count, syncs + 1)
    return time.monotonic() - start


def kernel_routes(options, prefixes, directory):
    if os.geteuid() != 0:
        print("skipped: a network namespace needs root", file=sys.stderr)
        return
    count = sum(map(len, prefixes.values()))
    (directory / "conf").write_text(CONFIG)
    (directory / "routes").write_text("".join(
        f"route add {tables.ADDRESS[version](address)}/{length} via {GATEWAYS[version]} table 100\n"
        for version, table in prefixes.items() for address, length in table))
    loading, lag, reading, megabytes = [], [], [], []
    for _ in range(min(options.rounds, 3)):
        with own_network(), contextlib.ExitStack() as stack:
            pxtr = Pxtr(stack, directory / "conf")
            seconds_until_in_step(pxtr, 0)
            empty, start = pxtr.resident_bytes(), time.monotonic()
            subprocess.run(["ip", "-batch", directory / "routes"], check=True)
            loading.append(time.monotonic() - start)
            lag.append(seconds_until_in_step(pxtr, count))
            megabytes.append((pxtr.resident_bytes() - empty) / 1e6)
            reading.append(read_again(pxtr, count))
    yield Result(f"`ip -batch` adds {count} routes", "s", loading)
    yield Result("pxtr is in step after the last of them", "s", lag, bound=5)
    yield Result("pxtr reads the whole table again", "s", reading)
    yield Result(f"memory added by {count} kernel routes", "MB", megabytes)


CASES = {"kernel-routes": kernel_routes}
