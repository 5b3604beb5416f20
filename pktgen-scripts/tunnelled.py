#!/usr/bin/python3
# SPDX-License-Identifier: BSD-3-Clause
"""Writes the capture for decap.lua: LISP data packets from the EIDs of router.conf to its edge."""
import argparse

from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

FLOWS = 1024
LISP_HEADER = bytes(8)


def frame(flow):
    inner = IP(src=f"10.0.{flow // 256}.{flow % 256}", dst="203.0.113.2") / UDP(sport=1024, dport=9)
    return (Ether(src="02:00:00:00:01:02", dst="02:00:00:00:00:02") /
            IP(src="198.18.0.1", dst="192.0.2.1") / UDP(sport=0xc000 + flow, dport=4341, chksum=0) /
            (LISP_HEADER + bytes(inner / bytes(18))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    wrpcap(parser.parse_args().file, [frame(flow) for flow in range(FLOWS)])
