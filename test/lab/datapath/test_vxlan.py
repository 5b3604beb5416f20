# SPDX-License-Identifier: BSD-3-Clause
"""VXLAN with its group policy option, VXLAN-GPE and LISP-GPE: on the wire, and with Linux's own."""
import struct

import pytest
from scapy.layers.inet import ICMP, IP, UDP, defragment
from scapy.layers.l2 import ARP, Dot1Q, Ether

import lisp
import tools
from hosts import transfer
from lab import wait_for
from testbed import (EID, EID_PREFIX, FAR_RLOC, GATEWAY, HOST, PROXY, RLOC, build, icmp_error,
                     mapping, to_eid, udp)
from two_sites import PEER, PEER_LAN, PXTR, PXTR_LAN, Network, talk
from wire import PEER_MAC, ROUTER_MAC, checksums_right, ip, parse_ip, tos_of, ttl_of

VNI = 0xabcdef
PORTS = {"lisp-gpe": 4341, "vxlan": 4789, "vxlan-gpe": 4790}
FABRIC_MAC = "ba:25:cd:f4:ad:38"


@pytest.fixture(params=PORTS)
def kind(request):
    return request.param


def header(kind, version, vni=VNI):
    return struct.pack("!II", 0x08000000 if kind == "vxlan" else
                       0x0c000000 | {4: 1, 6: 2}[version], vni << 8)


def arriving(kind, inner, first=None, vni=VNI, outer=4, **fields):
    """With a first word, the caller says what follows it."""
    start = (header(kind, inner.version, vni) if first is None else
             struct.pack("!II", first, vni << 8))
    if first is None and kind == "vxlan":
        inner = Ether(src=PEER_MAC, dst="02:11:22:33:44:55") / inner
    return (ip(FAR_RLOC[outer], RLOC[outer], **fields) / UDP(sport=50000, dport=PORTS[kind]) /
            (start + bytes(inner)))


def opened(kind, packet):
    """The tunnel's header, any Ethernet header, and the IP packet."""
    data, skipped = bytes(packet[UDP])[8:], 14 * (kind == "vxlan")
    assert (packet[UDP].dport, packet[UDP].len) == (PORTS[kind], 8 + len(data))
    return data[:8], data[8:8 + skipped], parse_ip(data[8 + skipped:])


def fabric(lab, kind, outer=4, extra=""):
    mappings = "".join(mapping(p, FAR_RLOC[outer], iid=VNI) for p in EID_PREFIX.values())
    return build(lab, f"{PROXY}{mappings}instance add {VNI} encapsulation {kind}\n{extra}", iid=VNI)


@pytest.mark.parametrize("outer", [4, 6])
def test_both_ways(lab, kind, outer):
    """A burst takes the vector path, and a single packet the scalar one."""
    bed, sent = fabric(lab, kind, outer), []
    for version, count in (4, 1), (6, 1), (4, 40), (6, 40):
        bed.edge.send(*(to_eid(version, ttl=99, tos=0xb9, sport=n) for n in range(count)))
        frames = [bed.core.frame() for _ in range(count)]
        for n, packet in enumerate(frame.payload for frame in frames):
            start, ether, inner = opened(kind, packet)
            assert start == header(kind, version) and checksums_right(packet)
            assert (ttl_of(packet), tos_of(packet), packet.dst) == (98, 0xb9, FAR_RLOC[outer])
            assert bytes(inner) == bytes(to_eid(version, ttl=98, tos=0xb9, sport=n))
            if ether:
                assert (Ether(ether).dst, Ether(ether).type) == (
                    FABRIC_MAC, {4: 0x0800, 6: 0x86dd}[version])
        ports = {frame[UDP].sport for frame in frames}
        assert len(ports) > count // 2 and min(ports) >= 49152
        sent.append(frames[0])

        back = udp(EID[version], HOST[version], tos=2)
        bed.core.send(*[arriving(kind, back, outer=outer, ttl=9, tos=3)] * count)
        for _ in range(count):
            assert bytes(bed.edge.packet()) == bytes(udp(EID[version], HOST[version], ttl=8, tos=3))
    assert [line.count(":udp") for line in tools.protocols(lab, sent)] == [2] * len(sent)


def test_mtu_and_icmp_errors(lab, kind):
    bed, overhead = fabric(lab, kind), 36 + 14 * (kind == "vxlan")
    path = bed.router.show(f"path {HOST[4]} {EID[4]} iid {VNI}")["steps"]
    assert path[-2]["decision"].endswith(kind) and f"{1500 - overhead} b" in path[-1]["decision"]
    bed.edge.send(to_eid(size=1500 - overhead, flags="DF"))
    full = bed.core.packet()
    assert len(full) == 1500
    bed.edge.send(to_eid(size=1501 - overhead, flags="DF"))
    assert icmp_error(bed.edge.packet())[:2] == ("too-big", 1500 - overhead)
    bed.edge.send(to_eid(size=1501 - overhead))
    whole, = defragment([opened(kind, bed.core.packet())[2] for _ in range(2)])
    assert bytes(whole.payload) == bytes(to_eid(size=1501 - overhead).payload)

    def complain(quoted, **fields):
        bed.core.send(ip(GATEWAY[4], RLOC[4]) / ICMP(**fields) / quoted)

    complain(bytes(full)[:200], type=11)
    error = icmp_error(bed.edge.packet())
    assert (error.kind, error.src, IP(error.quoted).dst) == ("time", GATEWAY[4], EID[4])
    complain(bytes(full)[:28], type=3, code=4, nexthopmtu=1400)
    wait_for(lambda: bed.router.counter("path-mtus-learned"))
    bed.edge.send(to_eid(size=1400, flags="DF"))
    assert icmp_error(bed.edge.packet())[:2] == ("too-big", 1400 - overhead)


def test_what_is_refused(lab):
    bed = fabric(lab, "vxlan", extra="instance add 7 encapsulation vxlan-gpe\n"
                 "eid-space add 10.0.0.0/8 iid 7\n")
    good, ether = udp(EID[4], HOST[4]), Ether(src=PEER_MAC, dst=FABRIC_MAC)
    bed.core.send(
        arriving("vxlan", udp("198.51.100.1", HOST[4])), arriving("vxlan", good, vni=8),
        arriving("vxlan-gpe", good), arriving("vxlan", good, vni=7),
        lisp.encapsulate(ip(FAR_RLOC[4], RLOC[4]), good, iid=VNI),
        arriving("vxlan", ether / good, first=0), arriving("vxlan", ether / ARP(), 0x08000000),
        arriving("vxlan", ether / Dot1Q(vlan=5) / good, 0x08000000),
        *(arriving("vxlan-gpe", good, first, 7) for first in (0x0c000002, 0x0c000004, 0x1c000001,
                                                              0x0d000001)))
    bed.router.expect_drops(decap_refused=1, unknown_instance=1, wrong_encapsulation=3,
                            bad_tunnel_header=7)
    bed.edge.expect_nothing()

    # Without an instance that has it, the port is closed as any other is.
    bed.router.do(f"instance del {VNI}")
    bed.core.send(arriving("vxlan", good), lisp.encapsulate(ip(FAR_RLOC[4], RLOC[4]), good, VNI))
    assert icmp_error(bed.core.packet()).kind == "port" and bed.edge.packet().dst == HOST[4]
    assert "only `encaps" in bed.router.refusal(f"instance add 9 router-mac {PEER_MAC}")
    assert {row["iid"]: row["udp-port"] for row in bed.router.show("instances")} == {
        0: 4341, 7: 4790, VNI: 4341}


@pytest.mark.parametrize("kind, first", [("lisp-gpe", 0x0c000003), ("vxlan-gpe", 0x0c000003),
                                         ("vxlan-gpe", 0x08000000)])
def test_gpe_may_carry_ethernet(lab, kind, first):
    bed = fabric(lab, kind)
    bed.core.send(arriving(kind, Ether(src=PEER_MAC, dst=FABRIC_MAC) / udp(EID[6], HOST[6]), first))
    assert bytes(bed.edge.packet()) == bytes(udp(EID[6], HOST[6], ttl=63))


def test_group_goes_in_and_survives_a_relay(lab):
    bed = fabric(lab, "vxlan", 4, f"role add rtr\nvlan add v port edge id 5 iid {VNI} group 513\n")
    tagged = Ether(src=PEER_MAC, dst=ROUTER_MAC) / Dot1Q(vlan=5) / to_eid()
    assert bed.router.show("vlans")[0]["group"] == 513
    for count in 1, 20:
        relayed = Ether(src=PEER_MAC, dst=FABRIC_MAC) / udp("198.51.100.1", EID[4])
        for wire, packet, first in (
                (bed.edge, to_eid(), 0x08000000),
                (bed.edge, tagged, 0x88000201),
                (bed.core, arriving("vxlan", relayed, 0x88481234), 0x88481234),
                (bed.core, arriving("vxlan", relayed, 0x08001234), 0x08000000)):
            wire.send(*[packet] * count)
            assert {opened("vxlan", bed.core.packet())[0] for _ in range(count)} == {
                struct.pack("!II", first, VNI << 8)}

    # It also outlasts the wait for a mapping.
    relayed[IP].dst = "10.2.0.1"
    bed.core.send(arriving("vxlan", relayed, 0x88000007))
    assert bed.core.packet()[UDP].dport == 4342
    bed.router.do(mapping("10.2.0.0/16", FAR_RLOC[4], iid=VNI))
    assert opened("vxlan", bed.core.packet())[0][:4] == bytes.fromhex("88000007")


@pytest.mark.parametrize("device, version", [("plain", 4), ("gbp", 6), ("gpe", 4)])
def test_with_linux(lab, device, version):
    net = Network(lab, version, iid=100)
    linux, ours, theirs = net.node(PEER, linux=True), net.rloc(PXTR), net.rloc(PEER)
    if linux.run("ip", "link", "add", "vx", "type", "vxlan", "id", 1, check=False).returncode:
        pytest.skip("this kernel has no vxlan device")
    linux.ip("link del vx")
    linux.run("sysctl", "-qw", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")
    peer_host = net.host(linux, PEER_LAN)
    linux.ip(*(f"address add {address} dev lan" for address in PEER_LAN.gateways))
    if device == "gpe":
        linux.ip("link add vx up mtu 1500 type vxlan external gpe dstport 4790",
                 *(f"route add {prefix} encap ip id 100 dst {ours} ttl 64 dev vx"
                   for prefix in PXTR_LAN.prefixes))
    else:
        linux.ip(f"link add vx up address {FABRIC_MAC} mtu 1500 arp off type vxlan id 100 "
                 f"dstport 4789 remote {ours} local {theirs} nolearning udp6zerocsumrx " +
                 "gbp" * (device == "gbp"), *(f"route add {p} dev vx" for p in PXTR_LAN.prefixes))
    linux.run("ethtool", "-K", "vx", "tx", "off")
    router, host = net.pxtr(
        "role add xtr", "set probe-interval off", *net.database("add", PXTR),
        f"instance add 100 encapsulation {'vxlan-gpe' if device == 'gpe' else 'vxlan'}",
        *(mapping(prefix, theirs, iid=100) for prefix in PEER_LAN.prefixes),
        lan="group 513" * (device == "gbp"))
    if device == "gbp":
        # Linux makes the group the packet's mark, and forwards only what has that mark.
        for family in "-4", "-6":
            for rule in "pref 1 iif vx fwmark 513 lookup main", "pref 2 iif vx blackhole":
                linux.run("ip", family, "rule", "add", *rule.split())
    talk(lab, peer_host, host)
    transfer(lab, host, peer_host, PEER_LAN.hosts[0])
    assert "wrong-encapsulation" not in router.drops()
