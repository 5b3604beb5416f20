# SPDX-License-Identifier: BSD-3-Clause
"""802.1Q, with tagged frames from Scapy."""
import select
import socket
import struct

from scapy.layers.inet import ICMP, IP, TCP
from scapy.layers.l2 import ARP, Dot1Q, Ether

import lisp
from lab import wait_for
from testbed import EID, EID_PREFIX, FAR_RLOC, GATEWAY, PROXY, build, from_tunnel, mapping, udp
from wire import PEER_MAC, ROUTER_MAC, SOL_PACKET

PACKET_AUXDATA = 8
HOST = "172.16.0.10"
# Two instances with the same addresses.
TENANTS = "".join(f"""
vlan add v{n} port edge id {n} iid {n}
address add 172.16.0.1/24 port v{n}
neighbor add {HOST} mac {PEER_MAC} port v{n}
eid-space add 10.0.0.0/8 iid {n}
{mapping(EID_PREFIX[4], FAR_RLOC[4], iid=n)}
""" for n in (10, 4094))


def tagged(vlan, payload, dst=ROUTER_MAC):
    return Ether(src=PEER_MAC, dst=dst) / Dot1Q(vlan=vlan) / payload


def next_tagged(wire, wanted):
    """Returns a frame's VLAN and the frame. Linux takes the tag off, and reports it aside."""
    wire.socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
    while True:
        assert select.select([wire.socket], [], [], 5)[0], "nothing arrived"
        data, ((_, _, aside),), _, _ = wire.socket.recvmsg(65536, socket.CMSG_SPACE(20))
        if wanted(Ether(data)):
            return struct.unpack_from("H", aside, 16)[0], Ether(data)


def is_ip(frame):
    return IP in frame


def test_each_vlan_has_its_own_instance(lab):
    bed = build(lab, PROXY + TENANTS)
    for vlan in 10, 4094:
        bed.edge.send(tagged(vlan, udp(HOST, EID[4])))
        assert lisp.decapsulate(bed.core.packet()).header[4:7] == vlan.to_bytes(3, "big")
        bed.core.send(from_tunnel(udp(EID[4], HOST), iid=vlan))
        tag, frame = next_tagged(bed.edge, is_ip)
        assert (tag, frame[IP].dst) == (vlan, HOST)
    bed.edge.send(tagged(11, udp(HOST, EID[4])))
    bed.router.expect_drops(unknown_vlan=1)


def test_the_routers_own_frames_are_tagged(lab):
    bed = build(lab, PROXY + TENANTS)
    bed.edge.send(tagged(10, ARP(psrc=HOST, hwsrc=PEER_MAC, pdst="172.16.0.1"), "ff:" * 5 + "ff"))
    assert next_tagged(bed.edge, lambda f: ARP in f and f.op == 2)[0] == 10
    bed.edge.send(tagged(4094, IP(src=HOST, dst="172.16.0.1") / ICMP()))
    assert next_tagged(bed.edge, lambda f: ICMP in f)[0] == 4094


def test_a_tunnel_of_full_size_runs_over_a_vlan(lab):
    bed = build(lab, PROXY + mapping(EID_PREFIX[4], "172.16.0.10") + f"""
        vlan add under port core id 7
        address add 172.16.0.1/24 port under
        neighbor add {HOST} mac {PEER_MAC} port under
    """)
    bed.edge.send(udp(GATEWAY[4], EID[4], size=1464))
    tag, frame = next_tagged(bed.core, is_ip)
    assert tag == 7 and len(lisp.decapsulate(frame.payload).inner) == 1464

    assert "already has that id" in bed.router.refusal("vlan add other port core id 7")
    assert "tags do not stack" in bed.router.refusal("vlan add other port under id 8")
    assert "already a port edge" in bed.router.refusal("vlan add edge port core id 8")
    assert "in use" in bed.router.refusal("vlan del under")
    bed.router.do(f"neighbor del {HOST} port under", "address del 172.16.0.1/24 port under",
                  "vlan del under")
    bed.core.send(tagged(7, udp(HOST, EID[4])))
    bed.router.expect_drops(unknown_vlan=1)


def test_a_vlan_has_a_tap_and_follows_its_ports_link(lab):
    bed = build(lab, """
        vlan add v port edge id 5 linux v0
        address add 172.16.0.1/24 port v
    """)
    bed.edge.send(tagged(5, IP(src=HOST, dst="172.16.0.1") / TCP(dport=22)))
    assert next_tagged(bed.edge, lambda f: ARP in f and f.pdst == HOST)[0] == 5
    bed.edge.send(tagged(5, ARP(op=2, psrc=HOST, hwsrc=PEER_MAC, pdst="172.16.0.1")))
    tag, reset = next_tagged(bed.edge, lambda f: TCP in f)
    assert tag == 5 and reset[TCP].flags == "RA"

    bed.edge.namespace.ip("link set edge down")
    wait_for(lambda: "NO-CARRIER" in bed.router.namespace.ip("link show v0"))
    assert [(v["name"], v["link"], v["linux"]) for v in bed.router.show("vlans")] == [
        ("v", "down", "v0")]
