# SPDX-License-Identifier: BSD-3-Clause
"""How long a Linux host's join and leave take, through three real routers in namespaces."""
import contextlib
import importlib
import os
import pathlib
import sys
import time

from result import Result

GROUP = "239.1.1.1"
INTERVAL = 0.001
# Two queries, and a second for the answer to each (RFC 3376 8.10).
QUERY_TIME = 2


def time_until(sender, condition):
    """The source keeps sending meanwhile."""
    start = time.monotonic()
    while not condition():
        if time.monotonic() - start > 10:
            raise SystemExit("a join or a leave has no effect")
        sender.send()
        time.sleep(INTERVAL)
    return time.monotonic() - start


def joins(options, prefixes, directory):
    if os.geteuid() != 0:
        print("skipped: a network namespace needs root", file=sys.stderr)
        return
    sys.path.append(str(pathlib.Path(__file__).parents[1] / "lab"))
    lab, groups, samples = map(importlib.import_module, ["lab", "groups", "multicast_sites"])
    joining = Result("a host joins a group, until its first packet from another site", "ms", [],
                     bound=100)
    leaving = Result("it leaves, until that site stops, beyond the queries' 2 s", "ms", [])
    with contextlib.closing(lab.Lab(directory)) as network:
        sites = samples.Sites(network, [1, 2])
        sender, host = groups.Sender(sites.host(1), GROUP), sites.host(2)
        sender.send()
        for _ in range(min(options.rounds, 5)):
            receiver = groups.Receiver(host, GROUP)
            joining.pxtr.append(1000 * time_until(sender, lambda: receiver.take(0, 0)))
            receiver.leave()
            leaving.pxtr.append(1000 * (time_until(
                sender, lambda: not sites.routers[1].show("multicast-routes")[0]["rlocs"]) -
                QUERY_TIME))
    yield from (joining, leaving)


CASES = {"joins": joins}
