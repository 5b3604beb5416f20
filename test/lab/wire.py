# SPDX-License-Identifier: BSD-3-Clause
"""The far end of a router's link: it sends and receives frames that Scapy builds and reads."""
import select
import socket
import struct
import time

from scapy.layers.inet import IP
from scapy.layers.inet6 import ICMPv6ND_NA, ICMPv6ND_NS, IPv6
from scapy.layers.l2 import ARP, Ether

ROUTER_MAC = "02:00:00:00:00:01"
PEER_MAC = "02:00:00:00:00:02"
ETH_P_ALL = 3
SO_RCVBUFFORCE = 33
SOL_PACKET = 263
PACKET_AUXDATA = 8
PACKET_IGNORE_OUTGOING = 23


def ip(src, dst, ttl=64, tos=0, **fields):
    """An IP header of the addresses' family."""
    if ":" in dst:
        return IPv6(src=src, dst=dst, hlim=ttl, tc=tos, **fields)
    return IP(src=src, dst=dst, ttl=ttl, tos=tos, **fields)


def parse_ip(data):
    return IPv6(data) if data[0] >> 4 == 6 else IP(data)


def ttl_of(header):
    return header.hlim if header.version == 6 else header.ttl


def tos_of(header):
    return header.tc if header.version == 6 else header.tos


def checksums_right(header):
    """Compares with what Scapy computes, for the header and the layer inside it."""
    copy = parse_ip(bytes(header))
    for layer in copy, copy.payload:
        for name in "chksum", "cksum":
            if layer.fields.get(name):
                delattr(layer, name)
    return bytes(copy) == bytes(header)


def is_neighbor_traffic(frame):
    return ARP in frame or ICMPv6ND_NS in frame or ICMPv6ND_NA in frame


def next_tagged(wire, wanted, tag_type=0x8100):
    """Returns a frame's VLAN and the frame. Linux takes the tag off, and reports it aside."""
    wire.socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
    while True:
        assert select.select([wire.socket], [], [], 5)[0], "nothing arrived"
        data, ((_, _, aside),), _, _ = wire.socket.recvmsg(65536, socket.CMSG_SPACE(20))
        if wanted(Ether(data)):
            vlan, found_type = struct.unpack_from("HH", aside, 16)
            assert found_type == tag_type
            return vlan, Ether(data)


class Wire:
    def __init__(self, namespace, name):
        self.namespace = namespace
        self.name = name
        with namespace.entered():
            self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
            self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
            self.socket.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
            self.socket.bind((name, ETH_P_ALL))
        namespace.lab.cleanup.callback(self.socket.close)

    def send(self, *packets):
        """Takes frames, or IP packets for the router's MAC address."""
        frames = [bytes(p if isinstance(p, (Ether, bytes)) else
                        Ether(src=PEER_MAC, dst=ROUTER_MAC) / p) for p in packets]
        for count, frame in enumerate(frames, 1):
            self.socket.send(frame)
            # The router's ring holds 512 frames, and it may have to wait for a CPU.
            if count % 100 == 0:
                time.sleep(0.02)

    def clear_error(self):
        """A socket reports once that its link has been down."""
        self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)

    def next_frame(self, wanted, timeout):
        deadline = time.monotonic() + timeout
        while select.select([self.socket], [], [], max(0, deadline - time.monotonic()))[0]:
            frame = Ether(self.socket.recv(65536))
            if wanted(frame) if wanted else not is_neighbor_traffic(frame):
                return frame
        return None

    def frame(self, wanted=None, timeout=5):
        """The next frame that is wanted: by default, any but ARP and ND."""
        frame = self.next_frame(wanted, timeout)
        assert frame is not None, f"nothing arrived on {self.name}"
        return frame

    def packet(self):
        return self.frame().payload

    def all_frames(self, wanted=None, quiet=0.3):
        """What arrives until the link has been quiet for a while."""
        return list(iter(lambda: self.next_frame(wanted, quiet), None))

    def expect_nothing(self):
        assert [frame.summary() for frame in self.all_frames(quiet=0.2)] == []
