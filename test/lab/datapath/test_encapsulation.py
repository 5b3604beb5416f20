# SPDX-License-Identifier: BSD-3-Clause
"""What a PITR puts on the wire (RFC 9300 5.3, 7.1, 9 and 12)."""
import collections
import struct

import pytest
from scapy.layers.inet import GRE, IP, TCP, UDP, IPOption_Router_Alert, IPOption_RR, defragment
from scapy.layers.inet6 import IPv6ExtHdrDestOpt, IPv6ExtHdrFragment
from scapy.layers.l2 import Ether
from scapy.layers.sctp import SCTP

import lisp
from testbed import (EDGE, EID, EID_PREFIX, FAR_RLOC, HOST, PROXY, RLOC, build, icmp_error,
                     mapping, to_eid)
from wire import PEER_MAC, ROUTER_MAC, checksums_right, ip, tos_of, ttl_of

OVERHEAD = {4: 36, 6: 56}


@pytest.fixture(params=[4, 6], ids=["in-ipv4", "in-ipv6"])
def outer(request):
    return request.param


def mapped(lab, outer=4, iid=0, extra="", **options):
    mappings = "".join(mapping(p, FAR_RLOC[outer], iid=iid) for p in EID_PREFIX.values())
    return build(lab, PROXY + mappings + extra, iid=iid, **options)


def tunnelled(bed, *packets):
    bed.edge.send(*packets)
    return [lisp.decapsulate(bed.core.packet()) for _ in packets]


@pytest.mark.parametrize("iid", [0, 0xabcdef])
def test_headers(lab, version, outer, iid):
    bed = mapped(lab, outer, iid)
    for tos in 0, 0xb9, 0x2a, 0xff:
        bed.edge.send(to_eid(version, ttl=33, tos=tos))
        frame = bed.core.frame()
        packet = lisp.decapsulate(frame.payload)
        assert (frame.src, frame.dst) == (ROUTER_MAC, PEER_MAC)
        assert (packet.outer.src, packet.outer.dst) == (RLOC[outer], FAR_RLOC[outer])
        assert (ttl_of(packet.outer), tos_of(packet.outer)) == (32, tos)
        assert packet.udp.chksum == 0 and packet.udp.sport >= 49152
        assert packet.header == struct.pack("!II", 0x08000000 if iid else 0, iid << 8)
        assert bytes(packet.inner) == bytes(to_eid(version, ttl=32, tos=tos))
        if outer == 4:
            assert packet.outer.flags == "DF" and packet.outer.len == len(packet.outer)
        else:
            assert packet.outer.fl & 0x3fff == packet.udp.sport & 0x3fff and packet.outer.fl
    rloc, = bed.router.show("rlocs")
    assert (rloc["packets"], rloc["bytes"]) == (4, 4 * len(to_eid(version)))


def test_padding_is_not_tunnelled(lab, version):
    frame = bytes(Ether(src=PEER_MAC, dst=ROUTER_MAC) / to_eid(version, data=b""))
    packet, = tunnelled(mapped(lab), frame + b"\xee" * 18)
    assert bytes(packet.inner) == bytes(to_eid(version, data=b"", ttl=63))


def test_ttl_runs_out(lab, version):
    bed = mapped(lab)
    bed.edge.send(to_eid(version, ttl=1))
    assert icmp_error(bed.edge.packet()) == ("time", 0, EDGE[version],
                                             bytes(to_eid(version, ttl=1)))
    assert ttl_of(tunnelled(bed, to_eid(version, ttl=2))[0].outer) == 1
    bed.router.expect_drops(ttl_expired=1)


def test_flows_follow_priority_and_weight(lab, version):
    prefix = EID_PREFIX[version]
    bed = build(lab, PROXY + mapping(prefix, "198.18.0.1", 2, 75) +
                mapping(prefix, "2001:db8:aaaa::1", 2, 25) + mapping(prefix, "198.18.0.3", 3) +
                mapping(prefix, "198.18.0.4", 255) + mapping(prefix, "172.16.0.1", 1))
    flows = [to_eid(version, sport=port) for port in range(1000, 1600)]
    first = [(p.outer.dst, p.udp.sport) for p in tunnelled(bed, *flows)]
    shares = collections.Counter(rloc for rloc, _ in first)
    assert set(shares) == {"198.18.0.1", "2001:db8:aaaa::1"} and 410 < shares["198.18.0.1"] < 490
    assert len({port for _, port in first}) > 550
    assert [(p.outer.dst, p.udp.sport) for p in tunnelled(bed, *flows[:50])] == first[:50]

    bed.router.do("set hash-seed 5")
    assert [(p.outer.dst, p.udp.sport) for p in tunnelled(bed, *flows[:50])] != first[:50]
    bed.router.do(*(f"map-cache del {prefix} rloc {rloc}" for rloc in shares))
    assert {p.outer.dst for p in tunnelled(bed, *flows[:50])} == {"198.18.0.3"}
    bed.router.do(f"map-cache del {prefix} rloc 198.18.0.3")
    bed.edge.send(flows[0])
    assert icmp_error(bed.edge.packet()).kind == "host"
    bed.router.expect_drops(no_locator=1)


def test_hash_takes_ports_only_where_every_packet_has_them(lab, version):
    bed = mapped(lab)
    header = ip(HOST[version], EID[version])

    def ports(*packets):
        return {packet.udp.sport for packet in tunnelled(bed, *packets)}

    for protocol in TCP, UDP, SCTP:
        assert len(ports(*(header / protocol(sport=port, dport=9) for port in range(8)))) > 6
    if version == 4:
        fragments = [ip(HOST[4], EID[4], flags="MF") / UDP(sport=port) for port in range(4)]
        fragments.append(ip(HOST[4], EID[4], frag=9, proto=17) / b"12345678")
        unusual = ip(HOST[4], EID[4], options=IPOption_Router_Alert())
    else:
        fragments = [header / IPv6ExtHdrFragment(m=1) / UDP(sport=port) for port in range(4)]
        unusual = header / IPv6ExtHdrDestOpt()
    assert len(ports(*fragments, *(header / GRE(proto=n) for n in range(4)))) == 1
    assert len(ports(header / UDP(sport=7, dport=9), unusual / UDP(sport=7, dport=9))) == 1


def test_too_big_carries_s(lab, version, outer):
    bed = mapped(lab, outer)
    s = 1500 - OVERHEAD[outer]
    flags = {"flags": "DF"} if version == 4 else {}
    assert len(tunnelled(bed, to_eid(version, size=s, **flags))[0].outer) == 1500
    too_big = to_eid(version, size=s + 1, **flags)
    bed.edge.send(too_big)
    error = icmp_error(bed.edge.packet())
    assert (error.kind, error.mtu) == ("too-big", s) and bytes(too_big).startswith(error.quoted)
    bed.router.do("set tunnel-mtu 1400")
    bed.edge.send(too_big)
    assert icmp_error(bed.edge.packet()).mtu == s - 100
    bed.router.expect_drops(too_big=2)


def fragments_of(bed, packet, count):
    bed.edge.send(packet)
    pieces = [lisp.decapsulate(bed.core.packet()) for _ in range(count)]
    bed.core.expect_nothing()
    assert len({piece.udp.sport for piece in pieces}) == 1
    for piece in pieces:
        header = bytes(piece.inner)[:4 * piece.inner.ihl]
        assert sum(struct.unpack(f"!{len(header) // 2}H", header)) % 0xffff == 0
        assert piece.inner.ttl == 63 and len(piece.outer) <= 1500
    return [piece.inner for piece in pieces]


def test_two_equal_fragments_without_df(lab, outer):
    bed = mapped(lab, outer)
    pieces = fragments_of(bed, to_eid(size=1492), 2)
    assert [len(piece) for piece in pieces] == [756, 756]
    assert bytes(defragment(pieces)[0]) == bytes(to_eid(size=1492, ttl=63))


def test_fragments_of_a_fragment_with_options(lab):
    options = [IPOption_Router_Alert(), IPOption_RR(routers=[])]
    bed = mapped(lab)
    packet = IP(src=HOST[4], dst=EID[4], proto=17, flags="MF", options=options) / (b"x" * 1472)
    first, second = fragments_of(bed, packet, 2)
    assert first.flags == second.flags == "MF" and (first.ihl, second.ihl) == (7, 6)
    first, second = fragments_of(bed, IP(src=HOST[4], dst=EID[4], frag=100) / (b"x" * 1472), 2)
    assert (first.frag, first.flags, second.frag, second.flags) == (100, "MF", 192, 0)


def test_jumbo_frames(lab, version):
    bed = mapped(lab, edge_mtu=9000, core_mtu=9000)
    packet, = tunnelled(bed, to_eid(version, size=8964))
    assert len(packet.outer) == 9000 and checksums_right(packet.inner)


def test_jumbo_frame_towards_a_small_path(lab):
    bed = mapped(lab, edge_mtu=9000)
    pieces = fragments_of(bed, to_eid(size=9000), 7)
    assert bytes(defragment(pieces)[0]) == bytes(to_eid(size=9000, ttl=63))
    bed.edge.send(to_eid(size=9000, flags="DF"))
    assert icmp_error(bed.edge.packet()).mtu == 1464


def test_which_table_wins(lab):
    bed = mapped(lab, extra="route add 10.1.2.0/24 via 192.0.2.2\n"
                            "route add 10.0.0.0/8 via 192.0.2.2\n"
                            "eid-space add 203.0.113.0/28\n" + mapping("0.0.0.0/0", "198.18.0.9"))
    for dst, outer_dst in (("10.1.0.5", FAR_RLOC[4]), ("10.9.9.9", "198.18.0.9"),
                           ("10.1.2.3", "10.1.2.3"), ("198.19.0.1", "198.19.0.1")):
        bed.edge.send(ip(HOST[4], dst) / UDP())
        assert bed.core.packet().dst == outer_dst
    bed.core.send(ip("198.19.0.1", HOST[4]) / UDP())
    assert bed.edge.packet().dst == HOST[4]
