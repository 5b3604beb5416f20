# SPDX-License-Identifier: BSD-3-Clause
"""Registration over TCP: the real pxtr at both ends, a CPU each, on loopback."""
import contextlib
import ipaddress
import os
import subprocess
import sys
import time

from case_kernel_routes import own_network
from programs import CPUS, Pxtr
from result import Result

HOSTS = 100000
KEY = "key add site id 1 algorithm sha256-hkdf secret only-for-the-benchmark\n"
SERVER = KEY + """
listen add 127.0.0.1
role add map-server
set reliable-transport on
site add campus prefix 10.0.0.0/8 key site more-specifics
"""
ETR = KEY + """
listen add 127.0.0.2
role add etr
map-server add 127.0.0.1 key site proxy-reply tcp
"""


def seconds_until_acknowledged(server):
    """An answer leaves the session's queue only when its nonce is on the disk."""
    start = time.monotonic()
    while not any(row["prefixes"] == HOSTS and row["queued-bytes"] == 0
                  for row in server.show("sessions")):
        if time.monotonic() - start > 60:
            raise SystemExit(f"the hosts do not register: {server.show('sessions')}")
        time.sleep(0.02)
    return time.monotonic() - start


def restart(directory):
    """The server is killed and comes back with an empty store. The ETR is paused meanwhile."""
    with own_network(), contextlib.ExitStack() as stack:
        subprocess.run("ip link set lo up".split(), check=True)
        with contextlib.ExitStack() as first_life:
            server = Pxtr(first_life, directory / "server", cpus=CPUS[-1:])
            etr = Pxtr(stack, directory / "etr", cpus=CPUS[:1])
            seconds_until_acknowledged(server)
            etr.pause()
        server = Pxtr(stack, directory / "server", cpus=CPUS[-1:])
        etr.resume()
        return seconds_until_acknowledged(server)


def sessions(options, prefixes, directory):
    if os.geteuid() != 0:
        print("skipped: a network namespace needs root", file=sys.stderr)
        return
    (directory / "server").write_text(SERVER)
    (directory / "etr").write_text(ETR + "".join(
        f"database add {ipaddress.ip_address('10.0.0.1') + i}/32 rloc 192.0.2.7 priority 1 "
        "weight 1\n" for i in range(HOSTS)))
    yield Result("100,000 hosts register after a restart, over TCP", "s",
                 [restart(directory) for _ in range(min(options.rounds, 5))], bound=2)


CASES = {"sessions": sessions}
