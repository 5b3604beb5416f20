# SPDX-License-Identifier: BSD-3-Clause
"""LISP packets, written from the RFCs' diagrams and sharing nothing with the router's code."""
import collections
import ipaddress
import struct

from scapy.layers.inet import UDP

from wire import checksums_right, ip, parse_ip

DATA_PORT = 4341
CONTROL_PORT = 4342
PITR_BIT = 0x00800000

Tunnelled = collections.namedtuple("Tunnelled", "outer udp header inner")
Request = collections.namedtuple("Request", "flags nonce source itr_rlocs iid eid outer")


def encapsulate(outer, inner, iid=None, flags=0, **udp):
    header = struct.pack("!II", (flags | (0x08 if iid is not None else 0)) << 24, (iid or 0) << 8)
    return outer / UDP(sport=50000, dport=DATA_PORT, **udp) / (header + bytes(inner))


def decapsulate(packet):
    udp = packet[UDP]
    payload = bytes(udp)[8:]
    assert udp.dport == DATA_PORT and udp.len == 8 + len(payload), packet.summary()
    assert checksums_right(packet)
    return Tunnelled(packet, udp, payload[:8], parse_ip(payload[8:]))


def pack_address(address, iid=0):
    packed = ipaddress.ip_address(address).packed
    plain = struct.pack("!H", 1 if len(packed) == 4 else 2) + packed
    if not iid:
        return plain
    return struct.pack("!HHBBHI", 16387, 0, 2, 32, 4 + len(plain), iid) + plain


def unpack_address(data):
    """Returns the instance, the address and the rest of the data."""
    afi, = struct.unpack_from("!H", data)
    if afi == 16387:
        assert data[4] == 2
        return (struct.unpack_from("!I", data, 8)[0], *unpack_address(data[12:])[1:])
    size = {0: 0, 1: 4, 2: 16}[afi]
    return 0, str(ipaddress.ip_address(data[2:2 + size])) if size else None, data[2 + size:]


def locator(address, priority=1, weight=100, reachable=True):
    return struct.pack("!BBBBH", priority, weight, 255, 0, reachable) + pack_address(address)


def record(prefix, *locators, ttl=60, action=0, iid=0):
    address, length = prefix.split("/")
    return (struct.pack("!IBBHH", ttl, len(locators), int(length), action << 13 | 0x1000, 0) +
            pack_address(address, iid) + b"".join(locators))


def map_reply(nonce, *records):
    return struct.pack("!IQ", 2 << 28 | len(records), nonce) + b"".join(records)


def read_request(packet):
    """Reads an Encapsulated Map-Request with one record."""
    payload = bytes(packet[UDP])[8:]
    assert packet[UDP].dport == CONTROL_PORT and payload[:4] == b"\x80\0\0\0", packet.summary()
    inner = parse_ip(payload[4:])
    for header in packet, inner:
        assert header[UDP].chksum != 0 and checksums_right(header)

    data = bytes(inner[UDP])[8:]
    word, nonce = struct.unpack_from("!IQ", data)
    assert word >> 28 == 1 and word & 0xff == 1
    _, source, data = unpack_address(data[12:])
    rlocs = []
    for _ in range(1 + (word >> 8 & 0x1f)):
        _, rloc, data = unpack_address(data)
        rlocs.append(rloc)
    iid, eid, rest = unpack_address(data[2:])
    assert rest == b"" and inner.dst == eid
    return Request(word & 0x0fffe000, nonce, source, rlocs, iid, f"{eid}/{data[1]}", packet)


def control(src, dst, message, **udp):
    return ip(src, dst) / UDP(sport=CONTROL_PORT, dport=CONTROL_PORT, **udp) / message


def reply_to(request, *records):
    return control(request.outer.dst, request.itr_rlocs[0], map_reply(request.nonce, *records))
