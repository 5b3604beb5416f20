# SPDX-License-Identifier: BSD-3-Clause
"""Rules of docs/conformance.md that show only on the wire."""
import struct

import pytest
from scapy.layers.inet import UDP

import lisp
from lab import wait_for
from testbed import (EDGE, EID, EID_PREFIX, FAR_RLOC, HOST, PROXY, RESOLVER, RLOC, SITE, build,
                     from_tunnel, icmp_error, mapping, to_eid, udp)
from wire import ip

N, L, E, V = 0x80, 0x40, 0x20, 0x10
SMR_BIT = 0x01000000
TRUSTED = SITE + "set deployment trusted\n"


def learn(bed, version):
    """Has the router cache the far site with a Map-Version."""
    bed.edge.send(to_eid())
    record = bytearray(lisp.record(EID_PREFIX[4], lisp.locator(FAR_RLOC[4])))
    struct.pack_into("!H", record, 8, version)
    bed.core.send(lisp.reply_to(lisp.read_request(bed.core.packet()), bytes(record)))
    return lisp.decapsulate(bed.core.packet()).header


def versioned(source, destination, flags=V, src=EID[4], dst=HOST[4]):
    header = struct.pack("!II", flags << 24 | source << 12 | destination, 0)
    return (ip(FAR_RLOC[4], RLOC[4]) / UDP(sport=50000, dport=lisp.DATA_PORT) /
            (header + bytes(udp(src, dst))))


def versioned_site(lab):
    return build(lab, TRUSTED + "set map-versioning on\n"
                 "database add 203.0.113.0/25 rloc 192.0.2.1 priority 1 weight 1 version 100\n")


@pytest.mark.parametrize("ports", [(4342, 61000), (61000, 4342)])
def test_either_port_may_be_the_control_port(lab, ports):
    bed = build(lab, PROXY)
    bed.edge.send(to_eid())
    reply = lisp.map_reply(lisp.read_request(bed.core.packet()).nonce,
                           lisp.record(EID_PREFIX[4], lisp.locator(FAR_RLOC[4])))
    bed.core.send(ip(RESOLVER, RLOC[4]) / UDP(sport=ports[0], dport=ports[1]) / reply)
    assert lisp.decapsulate(bed.core.packet()).outer.dst == FAR_RLOC[4]


def test_nothing_is_tunnelled_to_a_broadcast_a_group_or_an_eid(lab):
    bed = build(lab, PROXY + "map-cache add 10.9.0.0/16 rloc 198.18.0.1 priority 1 weight 1\n")
    bed.edge.send(to_eid())
    rlocs = "10.9.0.1", "192.0.2.255", "224.0.0.5", "255.255.255.255", "ff02::1"
    bed.core.send(lisp.reply_to(lisp.read_request(bed.core.packet()),
                                lisp.record(EID_PREFIX[4], *map(lisp.locator, rlocs))))
    assert icmp_error(bed.edge.packet()).kind == "host"
    # The router asks for a better mapping, and sends nothing else.
    sent = {(frame.payload.dst, frame.dport) for frame in bed.core.all_frames()}
    assert sent <= {("198.18.0.200", 4342)}


def test_wrong_tunnel_checksum_is_not_looked_at(lab):
    bed = build(lab, PROXY)
    bed.core.send(from_tunnel(udp(EID[4], HOST[4]), chksum=1))
    assert bed.edge.packet().dst == HOST[4]


def test_public_deployment_neither_allows_nor_heeds_header_fields(lab):
    bed = build(lab, SITE)
    for switch in "locator-status-bits", "echo-nonce", "map-versioning", "gleaning":
        assert "set deployment trusted" in bed.router.refusal(f"set {switch} on")
    assert learn(bed, 7) == bytes(8)
    bed.core.send(versioned(9, 9, N | L | E), versioned(9, 9), versioned(0, 0, 0, src="10.2.0.1"))
    assert len(bed.edge.all_frames()) == 3
    bed.edge.send(to_eid())
    assert [lisp.decapsulate(f.payload).header for f in bed.core.all_frames()] == [bytes(8)]


def test_versions_are_sent_only_for_a_mapping_that_has_one(lab):
    bed = versioned_site(lab)
    assert learn(bed, 7) == struct.pack("!II", V << 24 | 100 << 12 | 7, 0)
    bed.router.do("clear map-cache")
    assert learn(bed, 0) == bytes(8)


def test_impossible_versions_are_dropped_in_silence(lab):
    bed = versioned_site(lab)
    learn(bed, 7)
    # A destination version that is newer, null, or for a prefix with none; an older source version.
    bed.core.send(versioned(7, 101), versioned(7, 0), versioned(7, 100, dst="203.0.113.200"),
                  versioned(6, 100))
    bed.router.expect_drops(bad_map_version=4)
    # No source version, no mapping to compare it with, and a nonce for all that V is set.
    bed.core.send(versioned(7, 100), versioned(0, 100), versioned(6, 100, src="10.2.0.1"),
                  versioned(6, 101, N | V))
    assert len(bed.edge.all_frames()) == 4
    bed.core.expect_nothing()


def test_stale_versions_are_delivered_and_put_right(lab):
    bed = versioned_site(lab)
    learn(bed, 7)
    bed.core.send(versioned(7, 99))
    assert bed.edge.packet().dst == HOST[4]
    smr = bed.core.packet()
    assert smr.dst == FAR_RLOC[4] and struct.unpack_from("!I", bytes(smr[UDP]), 8)[0] & SMR_BIT
    bed.core.send(versioned(8, 100))
    assert bed.edge.packet().dst == HOST[4]
    assert lisp.read_request(bed.core.frame(lambda f: f.payload.dst == RESOLVER).payload).eid == \
        EID_PREFIX[4]


def test_status_bits_are_those_of_the_longest_source_prefix(lab):
    bed = build(lab, TRUSTED + "set locator-status-bits on\nset use-lsb-delay 2s\n")
    assert learn(bed, 0) == struct.pack("!II", L << 24, 0b1)

    def header():
        bed.edge.send(to_eid())
        frame = bed.core.frame(lambda f: UDP in f and f[UDP].dport == lisp.DATA_PORT)
        return lisp.decapsulate(frame.payload).header

    for rloc in "192.0.2.1", "192.0.2.9":
        bed.router.do(f"database add 203.0.113.0/25 rloc {rloc} priority 1 weight 1")
    assert header() == bytes(8)
    assert wait_for(lambda: header().strip(b"\0")) == struct.pack("!II", L << 24, 0b11)


def test_nonce_takes_the_place_of_the_versions(lab):
    bed = versioned_site(lab)
    bed.router.do("set echo-nonce on")
    learn(bed, 7)

    def flags():
        bed.core.send(versioned(7, 100, N | E))
        bed.edge.send(to_eid())
        return lisp.decapsulate(bed.core.packet()).header[0]
    assert wait_for(lambda: (sent := flags()) != V and sent) == N


def test_reencapsulation_keeps_congestion_marks(lab):
    ect_0, congested = 2, 3
    bed = build(lab, PROXY + mapping("10.2.0.0/16", FAR_RLOC[4]))
    bed.core.send(*(from_tunnel(udp(EID[4], "10.2.0.1", tos=inner), tos=congested)
                    for inner in (0, ect_0)))
    packet = lisp.decapsulate(bed.core.packet())
    assert packet.outer.tos == packet.inner.tos == congested
    bed.router.expect_drops(ecn_conflict=1)


def test_resolver_is_reached_by_route_and_never_through_a_tunnel(lab):
    bed = build(lab, PROXY + f"eid-space add {RESOLVER}/32\n" +
                mapping(f"{RESOLVER}/32", FAR_RLOC[4]))
    bed.edge.send(to_eid())
    assert lisp.read_request(bed.core.packet()).outer.dst == RESOLVER


def test_group_and_broadcast_addresses_are_no_local_rlocs(lab):
    router = build(lab, PROXY).router
    for address in "224.0.0.5", "239.1.1.1", "255.255.255.255", "ff02::1":
        assert "unicast" in router.refusal(f"rloc add {address}")
    assert "broadcast address of 192.0.2.0/24" in router.refusal("rloc add 192.0.2.255")


def test_control_messages_avoid_an_anycast_rloc(lab):
    bed = build(lab, SITE.replace(f"rloc add {RLOC[4]}", f"rloc add {RLOC[4]} anycast") +
                "rloc add 192.0.2.9\nkey add site id 1 algorithm sha256-hkdf secret site-secret\n")
    bed.edge.send(to_eid())
    assert lisp.read_request(bed.core.packet()).itr_rlocs == ["192.0.2.9", RLOC[6]]
    bed.router.do("map-server add 198.18.0.100 key site")
    assert bed.core.frame(lambda f: f.payload.dst == "198.18.0.100").payload.src == "192.0.2.9"


def test_source_rloc_fits_the_link_and_a_lost_route_prompts_a_probe(lab):
    bed = build(lab, PROXY + mapping(EID_PREFIX[4], FAR_RLOC[4]) + f"rloc add {EDGE[4]}\n"
                f"route add {FAR_RLOC[4]}/32 via {HOST[4]}\nset probe-interval 1h\n")
    bed.edge.send(to_eid())
    assert lisp.decapsulate(bed.edge.packet()).outer.src == EDGE[4]
    bed.router.do(f"route del {FAR_RLOC[4]}/32 via {HOST[4]}")
    probe = bed.core.packet()
    assert (probe.src, probe.dst, bytes(probe[UDP])[8]) == (RLOC[4], FAR_RLOC[4], 0x12)
