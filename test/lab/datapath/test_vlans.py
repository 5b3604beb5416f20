# SPDX-License-Identifier: BSD-3-Clause
"""802.1Q and 802.1ad, with tagged frames from Scapy."""
import pytest
from scapy.layers.inet import ICMP, IP, TCP
from scapy.layers.l2 import ARP, Dot1AD, Dot1Q, Ether

import lisp
from lab import wait_for
from testbed import (EID, EID_PREFIX, FAR_RLOC, GATEWAY, PROXY, build, from_tunnel, icmp_error,
                     mapping, udp)
from wire import PEER_MAC, ROUTER_MAC, next_tagged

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
    assert "has an MTU of 1500" in bed.router.refusal("vlan add other port under id 8 mtu 1501")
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


def stacked(outer="port edge id 100", inner="port outer id 7"):
    """The inner VLAN comes first, in the file and by its name."""
    return f"""
        vlan add inner {inner} iid 7
        vlan add outer {outer} mtu 1400
        address add 172.16.0.1/24 port inner
        neighbor add {HOST} mac {PEER_MAC} port inner
        eid-space add 10.0.0.0/8 iid 7
        {mapping(EID_PREFIX[4], FAR_RLOC[4], iid=7)}
    """


def cross(bed, outer_tag, tag_type):
    frame = Ether(src=PEER_MAC, dst=ROUTER_MAC) / outer_tag / Dot1Q(vlan=7) / udp(HOST, EID[4])
    bed.edge.send(*[frame] * 20)
    for _ in range(20):
        assert lisp.decapsulate(bed.core.packet()).header[4:7] == bytes([0, 0, 7])
    bed.core.send(from_tunnel(udp(EID[4], HOST, size=1400), iid=7))
    tag, frame = next_tagged(bed.edge, is_ip, tag_type)
    assert (tag, frame[Dot1Q].vlan, len(frame[IP])) == (outer_tag.vlan, 7, 1400)


@pytest.mark.parametrize("word, tag, tag_type", [("", Dot1Q, 0x8100), ("service", Dot1AD, 0x88a8)],
                         ids=["802.1Q", "802.1ad"])
def test_a_vlan_lies_on_a_vlan_and_has_its_mtu(lab, word, tag, tag_type):
    bed = build(lab, PROXY + stacked(f"port edge id 100 {word}"))
    cross(bed, tag(vlan=100), tag_type)
    bed.core.send(from_tunnel(udp(EID[4], HOST, size=1401, flags="DF"), iid=7))
    assert icmp_error(lisp.decapsulate(bed.core.packet()).inner)[:2] == ("too-big", 1400)

    asking = Ether(src=PEER_MAC, dst="ff:" * 5 + "ff") / tag(vlan=100)
    bed.edge.send(asking / Dot1Q(vlan=7) / ARP(psrc=HOST, hwsrc=PEER_MAC, pdst="172.16.0.1"))
    outer, answer = next_tagged(bed.edge, lambda f: ARP in f and f.op == 2, tag_type)
    assert (outer, answer[Dot1Q].vlan) == (100, 7)
    bed.edge.send(asking / Dot1Q(vlan=8) / udp(HOST, EID[4]))
    bed.router.expect_drops(too_big=1, unknown_vlan=1)

    assert "at most 2 tags" in bed.router.refusal("vlan add third port inner id 8")
    assert "in use" in bed.router.refusal("vlan del outer")
    bed.router.do("shutdown add outer")
    assert [(v["name"], v["port"], v["link"], v["mtu"]) for v in bed.router.show("vlans")] == [
        ("outer", "edge", "shutdown", 1400), ("inner", "outer", "down", 1400)]


def test_a_reload_changes_the_vlan_under_another(lab):
    bed = build(lab, PROXY + stacked())
    before = bed.router.config.read_text()
    bed.router.config.write_text(before.replace("id 100", "id 200"))
    bed.router.do("reload")
    cross(bed, Dot1Q(vlan=200), 0x8100)

    bed.router.config.write_text(before.replace("port outer id", "port edge id")
                                 .replace("port edge id 100", "port inner id 100"))
    bed.router.do("reload")
    assert {v["name"]: v["port"] for v in bed.router.show("vlans")} == {
        "inner": "edge", "outer": "inner"}
    bed.router.do("rollback")
    cross(bed, Dot1Q(vlan=200), 0x8100)
