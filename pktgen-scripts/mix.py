#!/usr/bin/python3
# SPDX-License-Identifier: BSD-3-Clause
"""Writes the capture for mix.lua: a site's traffic, on the VLANs of router.conf."""
import argparse
import random

from scapy.layers.inet import IP, UDP, IPOption_NOP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Dot1Q, Ether
from scapy.packet import Packet
from scapy.utils import wrpcap

from tunnelled import LISP_HEADER

FLOWS = 4096
IPV6_SHARE = 0.3
# Options only: a frame whose TTL runs out would count as lost.
ODD_SHARE = 0.02
VLAN_FROM_EDGE, VLAN_FROM_CORE = 10, 11


def packet(rng: random.Random, to_eid: bool) -> Packet:
    """Between an EID and a host of the Internet."""
    ports, choice = UDP(sport=rng.randrange(1024, 65536), dport=9), rng.random()
    if choice < IPV6_SHARE:
        eid, host = f"2001:db8:e:{rng.getrandbits(16):x}::1", "2001:db8:aa::1"
        header, payload = IPv6(), b""
    else:
        eid, host = f"172.{rng.randrange(16, 32)}.{rng.getrandbits(8)}.1", "198.51.100.1"
        header, payload = IP(options=[IPOption_NOP()] * 4 * (choice > 1 - ODD_SHARE)), bytes(18)
    header.src, header.dst = (host, eid) if to_eid else (eid, host)
    return header / ports / payload


def frame(rng: random.Random) -> Packet:
    """Half go into tunnels and half come out, and half of the tunnels are IPv6."""
    ether = Ether(src="02:00:00:00:01:01", dst="02:00:00:00:00:01")
    if rng.random() < 0.5:
        return ether / Dot1Q(vlan=VLAN_FROM_EDGE) / packet(rng, True)
    outer = rng.choice([IP(src="198.18.0.1", dst="192.0.2.1"),
                        IPv6(src="2001:db8:ff::1", dst="2001:db8:20::1")])
    return (ether / Dot1Q(vlan=VLAN_FROM_CORE) / outer /
            UDP(sport=0xc000 | rng.getrandbits(14), dport=4341, chksum=0) /
            (LISP_HEADER + bytes(packet(rng, False))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    generator = random.Random(0)
    wrpcap(parser.parse_args().file, [frame(generator) for _ in range(FLOWS)])
