# SPDX-License-Identifier: BSD-3-Clause
"""Traffic, scans, churn, reloads and the console, all at once, for $PXTR_SOAK_SECONDS."""
import concurrent.futures
import itertools
import os
import pathlib
import random
import select
import socket
import struct
import threading
import time

from scapy.layers.l2 import Ether

import lisp
from lab import wait_for
from testbed import EID, FAR_RLOC, HOST, PROXY, RESOLVER, RLOC, build, from_tunnel, mapping, udp
from wire import PEER_MAC, ROUTER_MAC

SECONDS = float(os.environ.get("PXTR_SOAK_SECONDS", 4))
ROUNDS = 4
GROWTH_MAX_KB = 8192
CACHE_LIMIT = 300
CONFIG = (PROXY + mapping("10.1.0.0/16", FAR_RLOC[4]) + mapping("2001:db8:e:1::/64", FAR_RLOC[6]) +
          f"set map-cache-limit {CACHE_LIMIT}\nset save-interval 1s\n")
EXTRA = "".join(mapping(f"10.7.{n}.0/24", f"198.18.7.{n + 1}") for n in range(100))
VIEWS = ["show stats", "show map-cache", "show rlocs", "show routes", "show neighbors",
         "show lcores", "show running-config", f"show path {HOST[4]} {EID[4]}", "help map-cache",
         "trace 3 timeout 100ms"]
# What a scan and a loaded machine may cause.
EXPECTED_DROPS = {"unresolved", "hold-full", "miss-policed", "tx-full"}
# In a frame that has an Encapsulated Map-Request for an IPv6 EID, sent over IPv4.
UDP_PORT, NONCE = slice(36, 38), slice(98, 106)


def framed(packet):
    return bytes(Ether(src=PEER_MAC, dst=ROUTER_MAC) / packet)


class Soak:
    """Each activity is a generator that does a little between two yields."""

    def __init__(self, bed):
        self.bed, self.router = bed, bed.router
        self.plain_config = bed.router.config.read_text()

    def traffic(self):
        outward = [framed(udp(HOST[version], EID[version], size=size))
                   for version in (4, 6) for size in (64, 1400)]
        outward.append(framed(udp(HOST[4], EID[4], size=1500)))
        inward = [framed(from_tunnel(udp(EID[version], HOST[version]), version))
                  for version in (4, 6)]
        # An IPv6 address can change with no header checksum to mend.
        scan = bytearray(framed(udp(HOST[6], "2001:db8:e:8000::1")))
        while True:
            scan[44:46] = random.randrange(0x8000, 0x8400).to_bytes(2, "big")
            self.bed.edge.send(*outward * 4, bytes(scan))
            self.bed.core.send(*inward * 4)
            yield time.sleep(0.005)

    def resolver(self):
        core, edge = self.bed.core.socket, self.bed.edge.socket
        while True:
            for wire in select.select([core, edge], [], [], 0.05)[0]:
                frame = wire.recv(2000)
                if wire is core and frame[UDP_PORT] == struct.pack("!H", lisp.CONTROL_PORT):
                    self.answer(frame)
            yield

    def answer(self, frame):
        nonce = int.from_bytes(frame[NONCE], "big")
        prefix = socket.inet_ntop(socket.AF_INET6, frame[-16:-8] + bytes(8)) + "/64"
        record = lisp.record(prefix, lisp.locator(f"198.18.9.{random.randrange(1, 200)}"), ttl=1)
        self.bed.core.send(lisp.control(RESOLVER, RLOC[4], lisp.map_reply(nonce, record)))

    def churn(self):
        """Reloads are here too, since one would take away what a command has added."""
        for n in itertools.cycle(range(1, 200)):
            lines = [f"map-cache add 10.1.0.0/16 rloc 198.18.1.{n} priority 1 weight 50",
                     f"route add 198.18.1.{n}/32 via 192.0.2.2", "role add itr"]
            self.router.do(*lines, *(line.replace(" add ", " del ") for line in lines))
            for extra in EXTRA, "":
                self.router.config.write_text(self.plain_config + extra)
                self.router.ctl("reload")
            yield

    def console(self):
        for line in itertools.cycle(VIEWS):
            yield self.router.ctl(line)

    def run(self, seconds):
        over = threading.Event()

        def keep_on(activity):
            try:
                for _ in activity():
                    if over.is_set():
                        break
            finally:
                over.set()

        with concurrent.futures.ThreadPoolExecutor(4) as pool:
            futures = [pool.submit(keep_on, activity) for activity in
                       (self.traffic, self.resolver, self.churn, self.console)]
            over.wait(seconds)
            over.set()
        for future in futures:
            future.result()

    def at_rest(self):
        """What the router holds once all that it learned is cleared, and all packets have left."""
        wait_for(lambda: self.router.show("stats")["packets"]["held"] == 0)
        self.router.do("clear map-cache")
        wait_for(self.router.balanced)
        memory = self.router.show("memory")
        return (memory["tables"]["used-bytes"], [pool["in-use"] for pool in memory["pools"]],
                len(os.listdir(f"/proc/{self.router.process.pid}/fd")))

    def resident_kb(self):
        status = pathlib.Path(f"/proc/{self.router.process.pid}/status").read_text()
        return int(status.split("RssAnon:")[1].split()[0])


def test_soak(lab):
    soak = Soak(build(lab, CONFIG))
    first, resident = soak.at_rest(), []
    for _ in range(ROUNDS):
        soak.run(SECONDS / ROUNDS)
        assert soak.router.show("map-cache summary")["entries"] <= CACHE_LIMIT
        resident.append(soak.resident_kb())

    def is_as_at_first():
        *now, files = soak.at_rest()
        return now == list(first[:2]) and files <= first[2] + 1
    wait_for(is_as_at_first, 20)
    stats = soak.router.show("stats")
    print(stats["packets"], soak.router.drops(), stats["control"]["map-replies-received"],
          "replies; resident kB after each round:", resident)
    assert resident[-1] - resident[0] < GROWTH_MAX_KB
    assert soak.router.drops().keys() <= EXPECTED_DROPS
    assert min(stats["forwarding"]["encapsulated"], stats["forwarding"]["decapsulated"],
               stats["control"]["map-replies-received"]) > 0
