# SPDX-License-Identifier: BSD-3-Clause
"""The ordinary router: routes, neighbors, ICMP and links."""
import collections
import time

from scapy.layers.inet import ICMP, IP, UDP, defragment
from scapy.layers.inet6 import (ICMPv6DestUnreach, ICMPv6EchoReply, ICMPv6EchoRequest, ICMPv6ND_NA,
                                ICMPv6ND_NS, ICMPv6NDOptDstLLAddr, ICMPv6NDOptSrcLLAddr, IPv6)
from scapy.layers.l2 import ARP, Ether

import lisp
from lab import wait_for
from testbed import (EDGE, EID_PREFIX, FAR_RLOC, GATEWAY, HOST, PROXY, RLOC, build, icmp_error,
                     mapping, to_eid, udp)
from wire import PEER_MAC, ROUTER_MAC, checksums_right, ip

OTHER_MAC = "02:00:00:00:00:03"
BROADCAST = "ff:ff:ff:ff:ff:ff"


def asks_for(address):
    return lambda f: (ARP in f and f[ARP].op == 1 and f[ARP].pdst == address or
                      ICMPv6ND_NS in f and f[ICMPv6ND_NS].tgt == address)


def claim(address, mac, question):
    ether = Ether(src=mac, dst=ROUTER_MAC)
    if ARP in question:
        return ether / ARP(op=2, hwsrc=mac, psrc=address, hwdst=ROUTER_MAC, pdst=question.psrc)
    return (ether / IPv6(src=address, dst=question[IPv6].src) / ICMPv6ND_NA(tgt=address, S=1) /
            ICMPv6NDOptDstLLAddr(lladdr=mac))


def neighbor_state(router, address):
    return {n["address"]: n["state"] for n in router.show("neighbors")}.get(address)


def test_packets_wait_for_a_connected_host(lab, version):
    bed = build(lab, "", neighbors="")
    packets = [udp(FAR_RLOC[version], HOST[version], data=bytes([n])) for n in range(5)]
    bed.core.send(*packets)
    question = bed.edge.frame(asks_for(HOST[version]))
    assert question.dst == (BROADCAST if version == 4 else "33:33:ff:00:00:10")
    assert version == 4 or checksums_right(question.payload)
    bed.edge.send(claim(HOST[version], OTHER_MAC, question))
    frames = [bed.edge.frame() for _ in packets]
    assert [(f.dst, bytes(f[UDP].payload)) for f in frames] == [(OTHER_MAC, bytes([n]))
                                                                for n in range(5)]


def test_tunnel_waits_for_its_gateway_and_follows_it(lab, version):
    bed = build(lab, PROXY + mapping(EID_PREFIX[4], FAR_RLOC[version]) +
                "set neighbor-refresh 300ms\n", neighbors="")
    bed.edge.send(to_eid())
    question = bed.core.frame(asks_for(GATEWAY[version]))
    bed.core.send(claim(GATEWAY[version], PEER_MAC, question))
    assert bed.core.frame().dst == PEER_MAC

    # The refresh is unicast, and traffic goes on meanwhile.
    question = bed.core.frame(lambda f: asks_for(GATEWAY[version])(f) and f.dst == PEER_MAC)
    bed.edge.send(to_eid())
    assert bed.core.frame().dst == PEER_MAC
    bed.core.send(claim(GATEWAY[version], OTHER_MAC, question))
    wait_for(lambda: OTHER_MAC in str(bed.router.show("neighbors")))
    bed.edge.send(to_eid())
    assert bed.core.frame().dst == OTHER_MAC
    assert bed.router.drops() == {}


def test_silent_host_is_reported_and_forgotten(lab, version):
    bed = build(lab, "")
    silent = HOST[version] + "7"
    bed.core.send(udp(FAR_RLOC[version], silent))
    assert icmp_error(bed.core.packet()).kind == "host"
    assert len(bed.edge.all_frames(asks_for(silent))) in (3, 4)
    bed.router.expect_drops(no_neighbor=1)
    wait_for(lambda: neighbor_state(bed.router, silent) is None)


def test_arp_and_nd_answer_for_own_addresses_only(lab):
    bed = build(lab, "", neighbors="")
    for target in "203.0.113.99", RLOC[4], EDGE[4]:
        bed.edge.send(Ether(src=OTHER_MAC, dst=BROADCAST) /
                      ARP(hwsrc=OTHER_MAC, psrc=HOST[4], pdst=target))
    reply, = bed.edge.all_frames(lambda f: ARP in f and f[ARP].op == 2)
    assert (reply.dst, reply.psrc, reply.hwsrc) == (OTHER_MAC, EDGE[4], ROUTER_MAC)

    for target, hop_limit in (RLOC[6], 255), (EDGE[6], 254), (EDGE[6], 255):
        bed.edge.send(Ether(src=OTHER_MAC, dst="33:33:ff:00:00:01") /
                      IPv6(src=HOST[6], dst="ff02::1:ff00:1", hlim=hop_limit) /
                      ICMPv6ND_NS(tgt=target) / ICMPv6NDOptSrcLLAddr(lladdr=OTHER_MAC))
    advert, = bed.edge.all_frames(lambda f: ICMPv6ND_NA in f and f[ICMPv6ND_NA].S)
    assert (advert.tgt, advert.R, advert.lladdr) == (EDGE[6], 1, ROUTER_MAC)
    assert [neighbor_state(bed.router, host) for host in HOST.values()] == ["reachable"] * 2


def test_ecmp_spreads_flows_and_leaves_a_silent_gateway(lab):
    bed = build(lab, PROXY + mapping(EID_PREFIX[4], FAR_RLOC[4]) +
                f"route add 198.18.0.0/15 via 192.0.2.3\nneighbor add 192.0.2.3 mac {OTHER_MAC} "
                "port core\nroute add 198.18.0.0/15 via 192.0.2.4\n")
    wait_for(lambda: neighbor_state(bed.router, "192.0.2.4") == "failed")
    for dst in "198.19.0.1", "10.1.0.5":
        flows = [udp(HOST[4], dst, sport=port) for port in range(200)]
        bed.edge.send(*flows, *flows)
        macs = [bed.core.frame().dst for _ in range(400)]
        assert macs[:200] == macs[200:]
        assert 70 < collections.Counter(macs[:200])[OTHER_MAC] < 130


def test_longest_route_wins_and_changes_live(lab):
    bed = build(lab, "")
    packet = udp(HOST[4], "172.16.5.5")
    bed.edge.send(packet)
    assert icmp_error(bed.edge.packet()).kind == "net"
    bed.router.do("route add 172.16.0.0/12 via 192.0.2.2", "route add 172.16.5.0/24 blackhole")
    bed.edge.send(packet)
    bed.router.expect_drops(no_route=1, blackhole=1)
    bed.router.do("route del 172.16.5.0/24")
    bed.edge.send(packet)
    assert bytes(bed.core.packet()) == bytes(udp(HOST[4], "172.16.5.5", ttl=63))


def test_native_packets_respect_the_mtu(lab):
    bed = build(lab, "", core_mtu=1300)
    bed.edge.send(udp(HOST[4], FAR_RLOC[4], size=1500))
    pieces = [bed.core.packet(), bed.core.packet()]
    assert bytes(defragment(pieces)[0]) == bytes(udp(HOST[4], FAR_RLOC[4], size=1500, ttl=63))
    bed.edge.send(udp(HOST[6], FAR_RLOC[6], size=1500))
    assert icmp_error(bed.edge.packet())[:2] == ("too-big", 1300)


def test_echo_and_port_unreachable(lab):
    bed = build(lab, "", edge_mtu=9000)
    bed.edge.send(ip(HOST[4], RLOC[4], ttl=1) / ICMP(id=7) / (b"x" * 8000))
    reply = bed.edge.packet()
    assert (reply.src, reply.ttl, reply[ICMP].type, reply[ICMP].id) == (RLOC[4], 64, 0, 7)
    assert len(reply) == 8028 and checksums_right(reply)
    for src, dst in (HOST[6], EDGE[6]), ("fe80::9", "fe80::ff:fe00:1"):
        bed.edge.send(ip(src, dst) / ICMPv6EchoRequest(data=b"abc"))
        reply = bed.edge.packet()
        assert (reply.src, reply.dst, reply[ICMPv6EchoReply].data) == (dst, src, b"abc")
    for version in 4, 6:
        bed.edge.send(udp(HOST[version], RLOC[version]))
        assert icmp_error(bed.edge.packet())[::2] == ("port", RLOC[version])


def test_icmp_errors_are_limited(lab):
    bed = build(lab, "set icmp-rate 20\n")
    frame = bytes(Ether(src=PEER_MAC, dst=ROUTER_MAC) / udp(HOST[4], "172.16.0.1"))
    started = time.monotonic()
    bed.edge.send(*[frame] * 1000)
    bed.router.expect_drops(no_route=1000)
    assert 2 <= len(bed.edge.all_frames()) <= 2 + 20 * (time.monotonic() - started)


def test_no_error_about_an_error_a_fragment_or_a_broadcast(lab):
    bed = build(lab, "")
    bed.edge.send(ip(HOST[4], "172.16.0.1") / ICMP(type=3),
                  ip(HOST[6], "2001:db8:9::1") / ICMPv6DestUnreach(),
                  ip(HOST[4], "172.16.0.1", frag=5, proto=17) / b"12345678",
                  udp("203.0.113.255", "172.16.0.1"), udp(EDGE[4], "172.16.0.1"))
    bed.router.expect_drops(no_route=5)
    assert bed.router.show("stats")["forwarding"]["routed"] == 0
    bed.edge.expect_nothing()


def test_bad_frames_are_named(lab):
    bed = build(lab, "")
    ether = Ether(src=PEER_MAC, dst=ROUTER_MAC)
    good = udp(HOST[4], FAR_RLOC[4])
    bed.edge.send(
        Ether(src=PEER_MAC, dst=OTHER_MAC) / good, Ether(src=PEER_MAC, dst=BROADCAST) / good,
        Ether(src=PEER_MAC, dst=ROUTER_MAC, type=0x88cc) / (b"x" * 50),
        bytes(ether / good)[:-1], bytes(ether / udp(HOST[6], FAR_RLOC[6]))[:30],
        IP(src=HOST[4], dst=FAR_RLOC[4], ihl=4), IP(src=HOST[4], dst=FAR_RLOC[4], len=19),
        udp(HOST[4], FAR_RLOC[4], chksum=1),
        udp("127.0.0.1", FAR_RLOC[4]), udp("fe80::1", FAR_RLOC[6]), udp(HOST[4], "192.0.2.255"),
        udp(HOST[4], "239.1.1.1"), udp(HOST[6], "ff05::1"))
    bed.router.expect_drops(other_mac=2, unknown_ethertype=1, truncated=2, bad_header=2,
                            bad_checksum=1, martian=3, multicast=2)
    bed.core.expect_nothing()


def test_link_loss_moves_tunnels_and_routes(lab):
    bed = build(lab, PROXY + mapping(EID_PREFIX[4], FAR_RLOC[4], 1) +
                mapping(EID_PREFIX[4], HOST[4], 2))

    def set_link(state):
        bed.core.namespace.ip(f"link set core {state}")
        wait_for(lambda: {p["name"]: p["link"] for p in bed.router.show("ports")}["core"] == state)

    set_link("down")
    bed.edge.send(to_eid())
    assert lisp.decapsulate(bed.edge.packet()).outer.dst == HOST[4]
    bed.edge.send(udp(HOST[4], GATEWAY[4]), udp(HOST[4], FAR_RLOC[4]))
    bed.router.expect_drops(link_down=1, no_route=1)

    set_link("up")
    bed.core.clear_error()
    bed.edge.send(to_eid())
    assert lisp.decapsulate(bed.core.packet()).outer.dst == FAR_RLOC[4]
