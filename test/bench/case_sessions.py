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


def sessions(options, prefixes, directory):
    """Each server begins with an empty store. The ETR is paused until it is there."""
    if os.geteuid() != 0:
        print("skipped: a network namespace needs root", file=sys.stderr)
        return
    (directory / "server").write_text(SERVER)
    (directory / "etr").write_text(ETR + "".join(
        f"database add {ipaddress.ip_address('10.0.0.1') + i}/32 rloc 192.0.2.7 priority 1 "
        "weight 1\n" for i in range(HOSTS)))
    samples = []
    with own_network(), contextlib.ExitStack() as stack:
        subprocess.run("ip link set lo up".split(), check=True)
        etr = Pxtr(stack, directory / "etr", cpus=CPUS[:1])
        for _ in range(1 + min(options.rounds, 5)):
            with contextlib.ExitStack() as life:
                server = Pxtr(life, directory / "server", cpus=CPUS[-1:])
                etr.resume()
                samples.append(seconds_until_acknowledged(server))
                etr.pause()
    # The first server met an ETR that had had no session.
    yield Result("100,000 hosts register after a restart, over TCP", "s", samples[1:], bound=2)


CASES = {"sessions": sessions}
