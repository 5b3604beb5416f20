# SPDX-License-Identifier: BSD-3-Clause
"""What an ETR and a PETR take out of a tunnel (RFC 9300 5.3, RFC 6040, RFC 6832 6)."""
import pytest
from scapy.layers.inet import ICMP, IP, UDP, IPOption_NOP
from scapy.layers.inet6 import IPv6ExtHdrDestOpt
from scapy.utils import rdpcap

import lisp
from lab import SHARED
from testbed import (EDGE, EID, FAR_RLOC, HOST, PROXY, RLOC, SITE, build, from_tunnel, icmp_error,
                     mapping, udp)
from wire import ip, parse_ip

NOT_ECT, ECT_1, ECT_0, CE = range(4)


def from_eid(version=4, **options):
    return udp(EID[version], HOST[version], **options)


@pytest.mark.parametrize("outer", [4, 6])
@pytest.mark.parametrize("iid", [0, 77])
def test_inner_packet_comes_out(lab, version, outer, iid):
    bed = build(lab, PROXY, iid=iid)
    inner = from_eid(version)
    # Zero and right checksums, and the flags that a public deployment ignores.
    variants = [{"chksum": 0}, {}, {"flags": 0xf4}]
    bed.core.send(*(from_tunnel(inner, outer, iid=iid or None, **v) for v in variants),
                  from_tunnel(bytes(inner) + b"trailer", outer, iid=iid))
    for _ in range(4):
        assert bytes(bed.edge.packet()) == bytes(from_eid(version, ttl=63))


def test_smaller_ttl_and_outer_dscp_are_taken(lab, version):
    bed = build(lab, PROXY)
    for outer_ttl, inner_ttl, expected in (10, 60, 9), (60, 10, 9), (2, 255, 1):
        bed.core.send(from_tunnel(from_eid(version, ttl=inner_ttl, tos=0x28), ttl=outer_ttl,
                                  tos=0xb8))
        assert bytes(bed.edge.packet()) == bytes(from_eid(version, ttl=expected, tos=0xb8))


def test_expiry_is_reported_through_the_tunnel(lab):
    bed = build(lab, PROXY + mapping("10.1.0.0/16", FAR_RLOC[4]))
    bed.core.send(from_tunnel(from_eid(), ttl=1))
    inner = lisp.decapsulate(bed.core.packet()).inner
    assert inner.dst == EID[4] and inner.ttl == 64 and icmp_error(inner).kind == "time"
    bed.edge.expect_nothing()


def test_ecn_follows_rfc_6040(lab, version):
    figure_4 = {
        NOT_ECT: {NOT_ECT: NOT_ECT, ECT_0: NOT_ECT, ECT_1: NOT_ECT, CE: None},
        ECT_0: {NOT_ECT: ECT_0, ECT_0: ECT_0, ECT_1: ECT_1, CE: CE},
        ECT_1: {NOT_ECT: ECT_1, ECT_0: ECT_1, ECT_1: ECT_1, CE: CE},
        CE: {NOT_ECT: CE, ECT_0: CE, ECT_1: CE, CE: CE},
    }
    bed = build(lab, PROXY)
    for inner, row in figure_4.items():
        for outer, expected in row.items():
            bed.core.send(from_tunnel(from_eid(version, tos=inner), 10 - version, tos=outer))
            if expected is not None:
                assert bytes(bed.edge.packet()) == bytes(from_eid(version, ttl=63, tos=expected))
    bed.router.expect_drops(ecn_conflict=1)


def test_outer_options_are_passed_over(lab):
    bed = build(lab, PROXY)
    for outer in (ip(FAR_RLOC[4], RLOC[4], options=[IPOption_NOP()] * 4),
                  ip(FAR_RLOC[6], RLOC[6]) / IPv6ExtHdrDestOpt()):
        bed.core.send(lisp.encapsulate(outer, from_eid()))
        assert bytes(bed.edge.packet()) == bytes(from_eid(ttl=63))


def test_petr_takes_only_sources_in_its_eid_space(lab, version):
    bed = build(lab, PROXY)
    bed.core.send(from_tunnel(udp(FAR_RLOC[version], HOST[version])))
    bed.router.expect_drops(decap_refused=1)
    bed.router.do("role del petr")
    bed.core.send(from_tunnel(from_eid(version)))
    bed.router.expect_drops(decap_refused=2)
    bed.edge.expect_nothing()


def test_etr_delivers_only_to_its_database(lab, version):
    bed = build(lab, SITE)
    bed.core.send(from_tunnel(udp(EID[version], FAR_RLOC[version])), from_tunnel(from_eid(version)))
    assert bed.edge.packet().dst == HOST[version]
    bed.router.expect_drops(decap_refused=1)


def test_proxy_reencapsulates_between_sites_as_one_hop(lab):
    bed = build(lab, PROXY + mapping("10.2.0.0/16", FAR_RLOC[6]))
    bed.core.send(from_tunnel(udp(EID[4], "10.2.0.1"), ttl=20))
    packet = lisp.decapsulate(bed.core.packet())
    assert (packet.outer.dst, packet.outer.hlim, packet.inner.ttl) == (FAR_RLOC[6], 19, 19)


def test_bad_tunnel_packets_are_named(lab):
    bed = build(lab, PROXY)
    inner = bytes(from_eid())
    bed.core.send(
        from_tunnel(inner, iid=5),
        from_tunnel(inner[:10]), from_tunnel(inner, flags=1), from_tunnel(b"\x70" + inner[1:]),
        from_tunnel(inner, len=500), ip(FAR_RLOC[4], RLOC[4]) / UDP(dport=4341),
        from_tunnel(inner[:-1]),
        from_tunnel(from_eid(chksum=1)),
        from_tunnel(udp(EID[4], "127.0.0.1")),
        from_tunnel(udp(EID[4], "224.0.0.9")),
        lisp.encapsulate(ip(FAR_RLOC[4], RLOC[4], flags="MF"), inner))
    bed.router.expect_drops(unknown_instance=1, bad_tunnel_header=5, truncated=1, bad_checksum=1,
                            martian=1, multicast=1, reassembly=1)
    bed.edge.expect_nothing()


def test_tunnel_leads_to_echo_but_not_to_the_control_plane(lab):
    bed = build(lab, PROXY + mapping("10.1.0.0/16", FAR_RLOC[4]))
    bed.core.send(from_tunnel(IP(src=EID[4], dst=EDGE[4]) / ICMP()))
    assert lisp.decapsulate(bed.core.packet()).inner[ICMP].type == 0
    bed.core.send(from_tunnel(lisp.control(EID[4], RLOC[4], lisp.map_reply(1))))
    bed.router.expect_drops(no_service=1)
    assert bed.router.counter("map-replies-received") == 0


@pytest.mark.skipif(not SHARED.exists(), reason="there is no ../shared/captures")
def test_data_of_other_implementations(lab):
    bed = build(lab, "role add petr\neid-space add 0.0.0.0/0 iid 100\neid-space add ::/0 iid 100\n"
                "eid-space add 0.0.0.0/0\neid-space add ::/0\n" +
                "".join(f"rloc add 192.0.2.{n}\nrloc add 2001:db8:ffff::{n}\n" for n in (11, 12)))
    expected = 0
    for path in sorted(SHARED.glob("captures/*/*data*.pcap")) + [
            SHARED / "captures/oor/vxlan_gpe.pcap"]:
        packets = [parse_ip(bytes(frame.payload)) for frame in rdpcap(str(path))]
        bed.core.send(*packets)
        expected += sum(packet[UDP].dport == lisp.DATA_PORT for packet in packets)
    bed.core.all_frames()
    stats = bed.router.show("stats")
    assert stats["forwarding"]["decapsulated"] == expected > 70
    # GPE, and the IPv6 packets with no checksum that go to a byte-swapped port.
    assert (stats["drops"]["no-service"], stats["drops"]["bad-local-packet"]) == (10, 6)
