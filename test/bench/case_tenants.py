# SPDX-License-Identifier: BSD-3-Clause
"""What thousands of tenants add to the real pxtr's check, to its start and to its memory."""
import random
import subprocess
import time

import network
import tables
from case_loading import start_pxtr
from programs import BUILD
from result import Result

FEW, MANY = 1000, 4000
MAPPINGS = 100


def write_config(path, tenants, mappings):
    """Each tenant has a VLAN, and the same subnets, gateways and routes as the others."""
    net = network.Network({}, eid_space=network.EVERYWHERE)
    lines = ["port add p device net_null0,no-rx=1", "set map-cache-limit 20000000"]
    routes = [(4, "0.0.0.0/0"), (6, "::/0")]
    for iid in range(1, tenants + 1):
        lines += network.Link("p", iid, iid, network.TRANSIT_LINK, routes).pxtr_lines()
        lines.append(f"eid-space add 10.0.0.0/8 iid {iid}")
    path.write_text("\n".join(lines) + "\n" + net.pxtr_base("p") + "".join(
        tables.mapping_lines(4, mappings(), iid=iid) for iid in range(1, tenants + 1)))
    return path


def check_and_start(config, tenants):
    start = time.monotonic()
    subprocess.run([BUILD / "app/pxtr", "--check", config], check=True, capture_output=True)
    return time.monotonic() - start + start_pxtr(config, tenants)[0]


def tenants(options, prefixes, directory):
    rounds, rng = range(min(options.rounds, 3)), random.Random(0)
    configs = {count: write_config(directory / f"{count}.conf", count, lambda: [(10 << 24, 24)])
               for count in (0, FEW, MANY)}
    none, few, many = zip(*([check_and_start(config, count) for count, config in configs.items()]
                            for _ in rounds))
    yield Result(f"{MANY} tenants on one subnet, check and start", "s", many, bound=5)
    yield Result("the same, beyond a router with none", "s",
                 [seconds - base for seconds, base in zip(many, none)], f"4 x {FEW}",
                 [4 * (seconds - base) for seconds, base in zip(few, none)])

    full = write_config(directory / "full.conf", FEW, lambda: rng.sample(prefixes[4], MAPPINGS))
    yield Result(f"an instance with {MAPPINGS} mappings", "kB", [
        (start_pxtr(full, FEW * MAPPINGS)[1] - start_pxtr(configs[0], 0)[1]) / FEW / 1e3
        for _ in rounds], bound=100)


CASES = {"tenants": tenants}
