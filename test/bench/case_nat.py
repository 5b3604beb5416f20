# SPDX-License-Identifier: BSD-3-Clause
"""An RTR for 100,000 sites behind NATs, in turn with one that has as many plain mappings."""
import ipaddress
import random
import struct

import traffic
from case_cycles import FLOWS
from case_site import cycles_in_turn
from result import Result

SITES, PUBLIC_SITES, SITES_PER_NAT = 100_000, 1000, 4
RTR, SERVER = traffic.OWN_RLOC[4], "192.0.2.10"
# Each site has a /24, and the public ones come last.
FIRST_EID, FIRST_RLOC = (int(ipaddress.IPv4Address(text)) for text in ("10.0.0.0", "100.64.0.0"))
INNER = 14 + 20 + 16
GOAL = 0.8


def eid_of(site):
    return FIRST_EID + (site << 8)


class Relay:
    """Without NATs each site has an RLOC of its own, so both have a tunnel for each site."""

    def __init__(self, with_nats):
        self.bound = SITES if with_nats else 0

    def end_of(self, site):
        """The address of its tunnel, and the port if that is through a NAT."""
        if site < self.bound:
            return FIRST_RLOC + site // SITES_PER_NAT, 1024 + site % 60000
        return FIRST_RLOC + site, None

    def line(self, site):
        address, port = self.end_of(site)
        prefix, rloc = f"{ipaddress.IPv4Address(eid_of(site))}/24", ipaddress.IPv4Address(address)
        return (f"bind {prefix} {rloc} {port} {RTR} {SERVER}" if port else
                f"map-cache add {prefix} rloc {rloc} priority 1 weight 100")

    def pxtr_config(self, core, _):
        return "\n".join([
            f"address add {RTR}/29 port {core}", "route add 0.0.0.0/0 via 192.0.2.2",
            f"neighbor add 192.0.2.2 mac {traffic.GATEWAY_MAC} port {core}", "role add rtr",
            f"rloc add {RTR}", f"map-resolver add {SERVER}",
            *map(self.line, range(SITES + PUBLIC_SITES)), ""])

    def is_right(self, frame, output):
        address, port = self.end_of(
            (traffic.destination(frame[INNER - 14:])[1] - FIRST_EID) >> 8)
        source_port, destination_port = struct.unpack("!HH", output[34:38])
        return (traffic.destination(output) == (4, address) and
                output[14:34] == traffic.with_checksum(output[14:34]) and
                output[INNER:] == traffic.with_ttl(frame[INNER:], 56) and
                destination_port == (port or 4341) and
                (source_port == 4342 if port else source_port >= 0xc000))


def flows(sources, destinations, count):
    """Tunnel packets of the smallest frame, each from a random site to another."""
    rng, size = random.Random(len(sources)), traffic.SMALLEST[0] - traffic.FRAME_OVERHEAD
    outer = (traffic.ETHER[4] + traffic.udp(4, FIRST_RLOC, int(ipaddress.IPv4Address(RTR)), 50000,
                                            INNER - 14 + size, 4341, ttl=57) + bytes(8))
    return [outer + traffic.udp(4, eid_of(source) | 1, eid_of(destination) | 1,
                                rng.getrandbits(16), size) + bytes(size - 28)
            for source, destination in zip(rng.choices(sources, k=count),
                                           rng.choices(destinations, k=count))]


def nat(options, prefixes, directory):
    hidden, public = range(SITES), range(SITES, SITES + PUBLIC_SITES)
    inward, outward = flows(public, hidden, FLOWS), flows(hidden, public, FLOWS)
    both = traffic.shuffled(inward[:FLOWS // 2], outward[:FLOWS // 2])
    for way, frames in ("to", inward), ("from", outward), ("to and from", both):
        ours, theirs = cycles_in_turn(options, directory, (Relay(True), frames),
                                      (Relay(False), frames))
        yield Result(f"RTR, {way} 100k sites behind NATs", "cycles", ours, "plain RTR", theirs,
                     goal=GOAL)


CASES = {"nat": nat}
