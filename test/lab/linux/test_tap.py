# SPDX-License-Identifier: BSD-3-Clause
"""The router's kernel, reached through a port."""
import json
import socket

from scapy.layers.inet import ICMP, IP, TCP, UDP
from scapy.layers.l2 import ARP, Ether

from lab import wait_for
from hosts import transfer
from testbed import EDGE, EID, GATEWAY, HOST, PROXY, RLOC, build, from_tunnel, ip, udp
from wire import PEER_MAC, ROUTER_MAC, Wire


def tap_of(router, name):
    return json.loads(router.namespace.run("ip", "-j", "address", "show", name).stdout)[0]


def addresses(router, name):
    return {f"{a['local']}/{a['prefixlen']}" for a in tap_of(router, name)["addr_info"]}


def test_the_tap_mirrors_its_port(lab):
    bed = build(lab, "", taps=True, edge_mtu=2000)
    tap = tap_of(bed.router, "edge0")
    assert (tap["address"], tap["mtu"]) == (ROUTER_MAC, 2000) and "LOWER_UP" in tap["flags"]
    assert addresses(bed.router, "edge0") == {"203.0.113.1/24", "2001:db8:1::1/64",
                                              "fe80::ff:fe00:1/64"}
    bed.router.do("address add 203.0.113.2/24 port edge", "address del 203.0.113.1/24 port edge",
                  "address del 2001:db8:1::1/64 port edge")
    assert addresses(bed.router, "edge0") == {"203.0.113.2/24", "fe80::ff:fe00:1/64"}
    for state, flag in ("down", "NO-CARRIER"), ("up", "LOWER_UP"):
        bed.edge.namespace.ip(f"link set edge {state}")
        wait_for(lambda: flag in tap_of(bed.router, "edge0")["flags"])

    assert "has an interface lo" in bed.router.refusal("port add p device net_null0 linux lo")
    bed.router.do("port add p device net_null0,no-rx=1 linux p0", "port del p")
    assert "p0" not in bed.router.namespace.ip("link show")


def test_two_kernels_talk_through_the_port(lab):
    inside, peer = lab.namespace(), lab.namespace(kernel_ipv6=True)
    lab.cable(inside, "core", peer, "eth0")
    peer.ip(f"address add {GATEWAY[4]}/24 dev eth0", f"address add {GATEWAY[6]}/64 dev eth0")
    router = lab.router(inside, f"""
        port add core device net_af_packet0,iface=core linux core0
        address add {RLOC[4]}/24 port core
        address add {RLOC[6]}/64 port core
        rloc add {RLOC[4]}
    """)
    for version in 4, 6:
        assert inside.ping(GATEWAY[version]) == 3 and peer.ping(RLOC[version]) == 3
        transfer(lab, peer, inside, RLOC[version], 1 << 20)
        transfer(lab, inside, peer, GATEWAY[version], 1 << 20)
    assert router.show("stats")["packets"]["consumed"] > 1000


def test_what_goes_to_the_tap(lab):
    bed = build(lab, PROXY, taps=True)
    tap = Wire(bed.router.namespace, "edge0")
    with bed.router.namespace.entered():
        bfd = lab.cleanup.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    bfd.bind(("", 3784))
    wanted = [ip(HOST[4], EDGE[4], ttl=255) / UDP(sport=49152, dport=3784) / b"bfd",
              ip(HOST[6], EDGE[6], ttl=1) / TCP(dport=179, flags="R"),
              Ether(src=PEER_MAC, dst="01:00:5e:00:00:05") /
              ip(HOST[4], "224.0.0.5", ttl=1, proto=89) / bytes(24)]
    for packet in wanted:
        bed.edge.send(packet)
        assert bytes(tap.packet()) == bytes(packet.payload if Ether in packet else packet)

    # The router answers these alone, and the kernel never sees the inside of a tunnel.
    core_tap = Wire(bed.router.namespace, "core0")
    bed.edge.send(Ether(src=PEER_MAC, dst="ff:ff:ff:ff:ff:ff") /
                  ARP(psrc=HOST[4], hwsrc=PEER_MAC, pdst=EDGE[4]),
                  IP(src=HOST[4], dst=EDGE[4]) / ICMP())
    bed.core.send(from_tunnel(ip(EID[4], EDGE[4]) / TCP(dport=22)))
    answers = bed.edge.all_frames(lambda f: ICMP in f or ARP in f and f.op == 2)
    assert [ICMP in frame for frame in answers].count(True) == 1 and len(answers) == 2
    bed.router.expect_drops(no_service=1)
    tap.expect_nothing()
    core_tap.expect_nothing()


def test_a_flood_for_the_kernel_is_policed(lab):
    bed = build(lab, "", taps=True)
    flood = bytes(Ether(src=PEER_MAC, dst=ROUTER_MAC) / udp(HOST[4], EDGE[4]))

    def policed():
        for _ in range(20000):
            bed.edge.socket.send(flood)
        return bed.router.drops().keys() & {"punt-policed", "ring-full"}

    wait_for(policed, 30)
