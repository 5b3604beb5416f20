# SPDX-License-Identifier: BSD-3-Clause
"""A site that uses half of its prefix, and has a default route to its provider."""
import pytest
from scapy.layers.inet import ICMP
from scapy.layers.inet6 import ICMPv6TimeExceeded

import lisp
from lab import wait_for
from testbed import (EDGE, EID, EID_PREFIX, FAR_RLOC, GATEWAY, HOST, LISP, PROXY, RESOLVER, RLOC,
                     build, from_tunnel, icmp_error, mapping, to_eid, udp)
from wire import PEER_MAC, ip

OWN = {4: "203.0.112.0/23", 6: "2001:db8:1::/48"}
SPOKE = {4: "203.0.112.128/25", 6: "2001:db8:1:80::/64"}
IN_SPOKE = {4: "203.0.112.200", 6: "2001:db8:1:80::200"}
DEFAULT = {4: "0.0.0.0/0", 6: "::/0"}
INTERNET = {4: "100.64.0.9", 6: "2001:db8:64::9"}
NEAR = {4: "100.64.0.0/24", 6: "2001:db8:64::/48"}
HOP = {4: "198.18.7.7", 6: "2001:db8:aaaa::77"}
PETR = "198.18.0.99"
UPSTREAM = "".join(f"route add default via {gateway}\n" for gateway in GATEWAY.values())


def site(prefixes=OWN, iid=0):
    return LISP + UPSTREAM + "role add xtr\n" + "".join(
        f"database add {prefix} rloc {RLOC[4]} priority 1 weight 100 iid {iid}\n"
        for prefix in prefixes.values())


def way_of(bed, dst):
    """The RLOC to which a host's packet goes, or None if it leaves bare. `show path` agrees."""
    source = HOST[6 if ":" in dst else 4]
    bed.edge.send(udp(source, dst))
    packet = bed.core.frame(lambda f: getattr(f, "dport", 0) in (9, lisp.DATA_PORT)).payload
    rloc = packet.dst if packet.dport == lisp.DATA_PORT else None
    assert (lisp.decapsulate(packet).inner if rloc else packet).dst == dst
    path = bed.router.show(f"path {source} {dst}")
    assert path["result"] == "held" or path.get("rloc") == rloc
    return rloc


@pytest.mark.parametrize("prefixes", [OWN, DEFAULT], ids=["covering", "default"])
def test_longer_mapping_wins_over_the_database(lab, prefixes):
    bed = build(lab, site(prefixes))
    bed.router.do(f"map-resolver del {RESOLVER}")
    for version in 4, 6:
        assert way_of(bed, IN_SPOKE[version]) is None
        bed.router.do(mapping(prefixes[version], PETR))
        assert way_of(bed, IN_SPOKE[version]) is None
        bed.router.do(mapping(SPOKE[version], FAR_RLOC[4]))
        assert way_of(bed, IN_SPOKE[version]) == FAR_RLOC[4]

        bed.router.do(f"route add {SPOKE[version]} blackhole")
        assert way_of(bed, IN_SPOKE[version]) == FAR_RLOC[4]
        bed.router.do(f"route del {SPOKE[version]}",
                      f"route add {SPOKE[version]} via {HOST[version]}")
        bed.edge.send(udp(HOST[version], IN_SPOKE[version]))
        assert bed.edge.packet().dst == IN_SPOKE[version]


def test_own_prefix_goes_by_route_while_the_mapping_system_is_silent(lab):
    bed = build(lab, site())
    bed.edge.send(*(udp(HOST[version], IN_SPOKE[version]) for version in (4, 6)))
    assert {bed.core.frame(lambda f: getattr(f, "dport", 0) == 9).payload.dst
            for _ in range(2)} == set(IN_SPOKE.values())
    assert bed.router.counter("map-requests-sent") >= 2

    bed.edge.send(udp(HOST[4], IN_SPOKE[4]))
    bed.core.frame(lambda f: getattr(f, "dport", 0) == 9, timeout=2)


def test_own_prefix_is_unreachable_if_the_gateway_is_silent_too(lab):
    bed = build(lab, site())
    bed.router.do(f"neighbor del {GATEWAY[4]} port core")
    bed.edge.send(udp(HOST[4], IN_SPOKE[4]))
    assert icmp_error(bed.edge.frame(timeout=15).payload).kind == "host"


def test_unused_address_is_unreachable_unless_the_site_is_behind_the_gateway(lab):
    bed = build(lab, site() + "".join(mapping(p, FAR_RLOC[4]) for p in EID_PREFIX.values()))
    for version in 4, 6:
        bed.core.send(from_tunnel(udp(EID[version], IN_SPOKE[version])))
        answer = lisp.decapsulate(bed.core.packet())
        assert (answer.outer.dst, answer.inner.dst) == (FAR_RLOC[4], EID[version])
        assert icmp_error(answer.inner).kind == "host"
    bed.router.expect_drops(unused_address=2)

    def passed_on(version):
        bed.core.send(from_tunnel(udp(EID[version], IN_SPOKE[version])))
        return bed.core.packet().dst == IN_SPOKE[version]

    for version, length in (4, 24), (6, 64):
        bed.router.do(f"route add {SPOKE[version]} via {GATEWAY[version]}")
        assert passed_on(version)
        bed.router.do(f"route del {SPOKE[version]}",
                      f"address del {EDGE[version]}/{length} port edge")
        wait_for(lambda: bed.core.send(from_tunnel(udp(EID[version], IN_SPOKE[version]))) or any(
            frame.payload.dst == IN_SPOKE[version] for frame in bed.core.all_frames(quiet=0.1)))


def test_unused_address_does_not_leave_by_the_other_provider(lab):
    second = (f"vlan add b port core id 7\naddress add 100.70.0.1/30 port b\nrloc add 100.70.0.1\n"
              f"neighbor add 100.70.0.2 mac {PEER_MAC} port b\nroute add default via 100.70.0.2\n")
    bed = build(lab, site().replace(UPSTREAM, second) + mapping(EID_PREFIX[4], FAR_RLOC[4]))
    bed.core.send(from_tunnel(udp(EID[4], IN_SPOKE[4])))
    assert icmp_error(lisp.decapsulate(bed.core.packet()).inner).kind == "host"
    bed.router.expect_drops(unused_address=1)


def test_routes_with_no_gateway_lead_into_the_site_or_upstream(lab):
    bed = build(lab, site() + mapping(EID_PREFIX[4], FAR_RLOC[4]) + mapping(SPOKE[4], FAR_RLOC[4]))
    bed.router.do(f"route del 0.0.0.0/0 via {GATEWAY[4]}", "route add 0.0.0.0/0 port core")
    bed.core.send(from_tunnel(udp(EID[4], "203.0.112.9")))
    assert icmp_error(lisp.decapsulate(bed.core.packet()).inner).kind == "host"
    bed.router.expect_drops(unused_address=1)

    bed.router.do("route add 203.0.112.0/24 port edge")
    bed.edge.send(udp(HOST[4], IN_SPOKE[4]))
    bed.edge.frame(lambda f: getattr(f, "pdst", None) == IN_SPOKE[4])


def test_borrowed_address_does_not_keep_the_site_reachable(lab):
    bed = build(lab, site() + f"""address add 203.0.113.2/24 port edge
                                  address add {EDGE[4]}/32 port core""")
    bed.router.do("shutdown add edge")
    wait_for(lambda: not any(locator["reachable"] for entry in bed.router.show("database")
                             for locator in entry["locators"]))


def test_static_native_mapping_takes_its_route_past_the_petr(lab):
    bed = build(lab, site() + f"use-petr add {PETR} priority 1 weight 100\n")
    for version in 4, 6:
        bed.router.do(f"map-cache add {NEAR[version]} action native")
        assert way_of(bed, INTERNET[version]) == PETR
        bed.router.do(f"route add {NEAR[version]} via {GATEWAY[version]}")
        assert way_of(bed, INTERNET[version]) is None


@pytest.mark.parametrize("iid", [0, 7])
def test_error_about_a_tunnels_packet_goes_back_through_a_tunnel(lab, iid):
    bed = build(lab, site(iid=iid) + f"use-petr add {PETR} priority 1 weight 100\n", iid=iid,
                edge_mtu=1300)
    for version in 4, 6:
        bed.router.do(mapping(EID_PREFIX[version], FAR_RLOC[4], iid=iid),
                      f"map-cache add {NEAR[version]} action native iid {iid}")
        for source, rloc in (EID[version], FAR_RLOC[4]), (INTERNET[version], PETR):
            options = {"flags": "DF"} if version == 4 else {}
            bed.core.send(from_tunnel(udp(source, HOST[version], 1400, **options), iid=iid))
            answer = lisp.decapsulate(bed.core.packet())
            assert (answer.outer.dst, answer.inner.dst) == (rloc, source)
            assert icmp_error(answer.inner)[:3] == ("too-big", 1300, EDGE[version])
            assert int.from_bytes(answer.header[4:7], "big") == iid


def tenant(lab, config):
    """Instance 7 has the LAN, and a default route over a VLAN of its own."""
    return build(lab, config + "vlan add up port core id 7 iid 7\n" + "".join(
        f"route add default via {gateway} port up iid 7\n"
        f"neighbor add {gateway} mac {PEER_MAC} port up\n" for gateway in GATEWAY.values()), iid=7)


def leaves_bare(bed, dst):
    packet = bed.core.packet()
    return (packet.dst, packet.dport) == (dst, 9)


@pytest.mark.parametrize("prefixes", [OWN, DEFAULT], ids=["covering", "default"])
def test_a_tenants_longer_mapping_and_native_route_win(lab, prefixes):
    bed = tenant(lab, site(prefixes, iid=7) + f"use-petr add {PETR} priority 1 weight 100\n")
    for version in 4, 6:
        bed.router.do(mapping(SPOKE[version], FAR_RLOC[4], iid=7))
        bed.edge.send(udp(HOST[version], IN_SPOKE[version]))
        sent = lisp.decapsulate(bed.core.packet())
        assert (sent.outer.dst, int.from_bytes(sent.header[4:7], "big")) == (FAR_RLOC[4], 7)

        bed.router.do(f"map-cache add {NEAR[version]} action native iid 7",
                      f"route add {NEAR[version]} via {GATEWAY[version]} port up iid 7")
        bed.edge.send(udp(HOST[version], INTERNET[version]))
        assert leaves_bare(bed, INTERNET[version])


def test_a_tenants_proxy_routes_what_is_no_eid(lab):
    bed = tenant(lab, LISP + "role add pxtr\n" + "".join(
        f"eid-space add {prefix} iid 7\nmap-cache add {prefix} action native iid 7\n"
        for prefix in DEFAULT.values()))
    for version in 4, 6:
        bed.core.send(from_tunnel(udp(EID[version], INTERNET[version]), iid=7))
        assert leaves_bare(bed, INTERNET[version])


def expiry(quoted):
    version = quoted[0] >> 4
    return ip(HOP[version], RLOC[version]) / (ICMP(type=11) if version == 4 else
                                              ICMPv6TimeExceeded()) / quoted


@pytest.mark.parametrize("outer, iid", [(4, 0), (6, 7)])
def test_time_exceeded_in_the_underlay_is_checked_limited_and_passed_on(lab, outer, iid):
    bed = build(lab, PROXY + "".join(mapping(p, FAR_RLOC[outer], iid=iid)
                                     for p in EID_PREFIX.values()), iid=iid)
    shortest = 28 if outer == 4 else 200
    for inner in 4, 6:
        for ttl, length in (2, shortest), (2, 200), (64, 200):
            bed.edge.send(to_eid(inner, ttl=ttl, size=600))
            sent = bed.core.packet()
            bed.core.send(expiry(bytes(sent)[:length]))
            answer = bed.edge.packet()
            error = icmp_error(answer)
            assert (error.kind, answer.dst) == ("time", HOST[inner])
            assert error.src == (HOP if inner == outer else EDGE)[inner]
            assert len(error.quoted) >= 48
            assert bytes(lisp.decapsulate(sent).inner).startswith(error.quoted)

    def tunnelled(inner, rloc=FAR_RLOC[outer], source=RLOC[outer], instance=iid):
        return expiry(bytes(lisp.encapsulate(ip(source, rloc, id=0) if outer == 4 else
                                             ip(source, rloc), inner, instance)))

    bed.core.send(tunnelled(to_eid(), rloc=HOP[outer]), tunnelled(to_eid(), source=HOP[outer]),
                  tunnelled(to_eid(), instance=9), tunnelled(udp(HOST[4], INTERNET[4])),
                  expiry(bytes(sent)[:20]))
    bed.router.expect_drops(no_service=5)
    bed.edge.expect_nothing()

    bed.router.do("set icmp-rate 1")
    bed.core.send(*[expiry(bytes(sent)[:200])] * 50)
    assert 1 <= len(bed.edge.all_frames()) < 10


def test_time_exceeded_reaches_only_the_site_and_not_from_its_addresses(lab):
    bed = build(lab, site() + mapping(EID_PREFIX[4], FAR_RLOC[4]))
    bed.edge.send(to_eid())
    sent = bytes(bed.core.packet())
    stranger = lisp.encapsulate(ip(RLOC[4], FAR_RLOC[4], id=0), udp(INTERNET[4], EID[4]))
    bed.core.send(expiry(bytes(stranger)))
    bed.router.expect_drops(no_service=1)
    bed.core.send(ip("203.0.113.77", RLOC[4]) / ICMP(type=11) / sent)
    assert icmp_error(bed.edge.packet()).src == EDGE[4]


def test_proxy_that_attracts_everything_routes_what_is_no_eid(lab):
    bed = build(lab, LISP + "role add pxtr\n" + "".join(
        f"eid-space add {prefix}\nmap-cache add {prefix} action native\n"
        for prefix in DEFAULT.values()))
    for version in 4, 6:
        out = from_tunnel(udp(EID[version], INTERNET[version]))
        bed.router.do(f"route add default via {HOST[version]}")
        bed.core.send(out)
        assert bed.edge.packet().dst == INTERNET[version]

        # What it has attracted would come back.
        bed.edge.send(udp(HOST[version], INTERNET[version]))
        assert icmp_error(bed.edge.packet()).kind == "host"

        bed.router.do(f"route del {DEFAULT[version]}", "clear stats")
        bed.core.send(out)
        wait_for(lambda: "negative-native" in bed.router.drops())

        bed.router.do(f"route add {DEFAULT[version]} port edge",
                      f"neighbor add {INTERNET[version]} mac {PEER_MAC} port edge")
        bed.core.send(out)
        assert bed.edge.packet().dst == INTERNET[version]
