# SPDX-License-Identifier: BSD-3-Clause
"""The packets that the benchmarks send, and a check of what a router made of them."""
import itertools
import random
import socket
import struct

import tables

ETHER = {version: bytes.fromhex(tables.ROUTER_MAC.replace(":", "") + "020000000002" + ether_type)
         for version, ether_type in ((4, "0800"), (6, "86dd"))}
HEADER_LEN = {4: 20, 6: 40}
SOURCES = {4: 0xc6130000, 6: 0x20010db800050000 << 64}
OWN_RLOC = {4: "192.0.2.1", 6: "2001:db8::1"}
GATEWAY_MAC = "02:00:00:00:00:02"
# Frame sizes count the CRC, which is in no capture. IPv6 and UDP need 66 bytes.
SMALLEST = (64,)
# The longest is what still fits 1500 bytes in an IPv4 tunnel.
IMIX = (64,) * 7 + (594,) * 4 + (1482,)
FRAME_OVERHEAD = 18
VLAN_TYPE = b"\x81\x00"
# The last byte of a packet that a router may drop. The generator does not count those.
ODD_MARK = b"\xff"
VXLAN_PORT = 4789
INNER_MACS = bytes.fromhex("ba25cdf4ad38" "027078747200")
IPV4_UDP = struct.Struct("!HHIHHIIHHHH")


def udp(version, src, dst, src_port, size, dst_port=9, ttl=64):
    """The headers of a packet of size bytes. In IPv6, only a tunnel may have no checksum."""
    if version == 6:
        return (struct.pack("!IHH", 6 << 28, size - 40, 17 << 8 | ttl) +
                (src << 128 | dst).to_bytes(32, "big") +
                struct.pack("!4H", src_port, dst_port, size - 40, dst_port == 9))
    checksum = -(0x4500 + size + (ttl << 8 | 17) + src + dst) % 0xffff
    return IPV4_UDP.pack(0x4500, size, 0, ttl << 8 | 17, checksum, src, dst, src_port, dst_port,
                         size - 20, 0)


def flows(version, table, count, sizes=SMALLEST, zipf=False, seed=0):
    """A frame for each of count flows, each to a random address of a random prefix."""
    rng, bits = random.Random(count + seed), tables.BITS[version]
    weights = None
    if zipf:
        table = rng.sample(table, len(table))
        weights = list(itertools.accumulate(1 / rank for rank in range(1, len(table) + 1)))
    ether, source, random_bits = ETHER[version], SOURCES[version], rng.getrandbits
    headers = HEADER_LEN[version] + 8
    sizes = rng.choices([max(size - FRAME_OVERHEAD, headers) for size in sizes], k=count)
    # An odd multiplier gives each flow a source address and port that no other has.
    return [ether + udp(version, source | (flow >> 16 & 0xffff),
                        address | random_bits(bits - length), flow & 0xffff, size) +
            bytes(size - headers)
            for flow, size, (address, length) in zip(
                itertools.count(0, 0x9e3779b1), sizes,
                rng.choices(table, cum_weights=weights, k=count))]


def tunnel_header(iid, version, vxlan):
    """The UDP port, and all that lies between the UDP header and a packet of that IP version."""
    header = struct.pack("!II", bool(iid or vxlan) << 27, iid << 8)
    return (VXLAN_PORT, header + INNER_MACS + ETHER[version][12:]) if vxlan else (4341, header)


def tunnelled(version, sources, destination, count, outer=4, iid=0, vxlan=False):
    """Data packets from a table of sources, that have come some hops to the router's RLOC."""
    rng, own = random.Random(count + iid), int(tables.ADDRESS[outer](OWN_RLOC[outer]))
    rlocs = [int(tables.ADDRESS[outer](rloc)) for rloc, in tables.locator_sets([outer])]
    headers = HEADER_LEN[version] + 8
    size = max(SMALLEST[0] - FRAME_OVERHEAD, headers)
    port, header = tunnel_header(iid, version, vxlan)

    def pick(address, length):
        return address | rng.getrandbits(tables.BITS[version] - length)

    return [ETHER[outer] +
            udp(outer, rng.choice(rlocs), own, 0xc000 | rng.getrandbits(14),
                HEADER_LEN[outer] + 8 + len(header) + size, port, ttl=57) + header +
            udp(version, pick(*source), pick(*destination), rng.getrandbits(16), size) +
            bytes(size - headers) for source in rng.choices(sources, k=count)]


def tag(frames, vlan):
    header = VLAN_TYPE + vlan.to_bytes(2, "big")
    return [frame[:12] + header + frame[12:] for frame in frames]


def untag(frame):
    """The VLAN ID or 0, and the frame without it."""
    if frame[12:14] != VLAN_TYPE:
        return 0, frame
    return int.from_bytes(frame[14:16], "big"), frame[:12] + frame[16:]


def make_odd(frames, count):
    """Of the first so many IPv4 frames, half get an option and half a TTL that runs out."""
    for index, frame in enumerate(frames[:count]):
        ip = frame[14:]
        if index % 2:
            ip = with_checksum(ip[:8] + b"\1" + ip[9:20]) + ip[20:]
        else:
            ip = with_checksum(struct.pack("!HH", 0x4600, len(ip) + 4) + ip[4:20] +
                               b"\1\1\1\0") + ip[20:]
        frames[index] = frame[:14] + ip[:-1] + ODD_MARK
    return frames


def expires(frame):
    frame = untag(frame)[1]
    return frame[14] >> 4 == 4 and frame[22] == 1


def is_odd(frame):
    """VPP forwards no packet with options."""
    return expires(frame) or untag(frame)[1][14] == 0x46


def shuffled(*parts):
    frames = list(itertools.chain(*parts))
    random.Random(0).shuffle(frames)
    return frames


def write_capture(path, frames):
    record = struct.Struct("<4I").pack
    with open(path, "wb") as pcap:
        pcap.write(struct.pack("<IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 1))
        pcap.writelines(record(0, 0, len(frame), len(frame)) + frame for frame in frames)


def with_checksum(header):
    header = header[:10] + bytes(2) + header[12:]
    return header[:10] + (-int.from_bytes(header, "big") % 0xffff).to_bytes(2, "big") + header[12:]


def with_ttl(packet, ttl):
    if packet[0] >> 4 == 6:
        return packet[:7] + bytes([ttl]) + packet[8:]
    end = 4 * (packet[0] & 15)
    return with_checksum(packet[:8] + bytes([ttl]) + packet[9:end]) + packet[end:]


def to_gateway(version):
    return bytes.fromhex((GATEWAY_MAC + tables.ROUTER_MAC).replace(":", "")) + ETHER[version][12:]


def decapsulated(frame, vxlan):
    """The instance ID, and the frame that must leave."""
    start = 14 + HEADER_LEN[frame[14] >> 4] + 16
    inner = frame[start + 14 * vxlan:]
    return (int.from_bytes(frame[start - 4:start - 1], "big"),
            to_gateway(inner[0] >> 4) + with_ttl(inner, 56))


def encapsulated(frame, rloc, iid, output, vxlan):
    """What output must be. Only the bits that come from the flow hash are taken from it."""
    inner, version = with_ttl(frame[14:], 63), 6 if ":" in rloc else 4
    dst_port, header = tunnel_header(iid, inner[0] >> 4, vxlan)
    udp_len = 8 + len(header) + len(inner)
    family = socket.AF_INET6 if version == 6 else socket.AF_INET
    addresses = socket.inet_pton(family, OWN_RLOC[version]) + socket.inet_pton(family, rloc)
    if version == 6:
        label = int.from_bytes(output[14:18], "big") & 0xfffff
        outer = struct.pack("!IHBB", 6 << 28 | label, udp_len, 17, 63) + addresses
    else:
        outer = with_checksum(
            struct.pack("!HHIBBH", 0x4500, 20 + udp_len, 0x4000, 63, 17, 0) + addresses)
    port = 0xc000 | int.from_bytes(output[14 + len(outer):][:2], "big")
    return (to_gateway(version) + outer + struct.pack("!4H", port, dst_port, udp_len, 0) +
            header + inner)


def destination(frame):
    """The IP version and the address."""
    if frame[14] >> 4 == 6:
        return 6, int.from_bytes(frame[38:54], "big")
    return 4, int.from_bytes(frame[30:34], "big")
