# SPDX-License-Identifier: BSD-3-Clause
"""An `ethernet` instance with static mappings: on the wire, and with Linux's own vxlan device."""
import struct

import pytest
from scapy.layers.inet import UDP
from scapy.layers.l2 import Dot1Q, Ether

import tools
from hosts import transfer
from lab import wait_for
from testbed import FAR_RLOC, RLOC, build, mapping, udp
from two_sites import PEER, Network, stretch
from wire import checksums_right, ip, next_tagged, tos_of, ttl_of

NEAR, OTHER, FAR = "02:aa:00:00:00:01", "02:aa:00:00:00:02", "02:aa:00:00:00:03"
BROADCAST = "ff:ff:ff:ff:ff:ff"
BRIDGE = f"""
role add xtr
rloc add {RLOC[4]}
rloc add {RLOC[6]}
instance add 9 encapsulation vxlan ethernet
vlan add five port edge id 5 iid 9 group 513
vlan add six port edge id 6 iid 9
"""


def frame(src, dst, vlan=None, tos=0, sport=1):
    start = Ether(src=src, dst=dst) if vlan is None else Ether(src=src, dst=dst) / Dot1Q(vlan=vlan)
    return start / udp("10.0.0.1", "10.0.0.2", ttl=1, tos=tos, sport=sport)


def arriving(inner, outer=4, **fields):
    return (ip(FAR_RLOC[outer], RLOC[outer], **fields) / UDP(sport=50000, dport=4789) /
            (struct.pack("!II", 0x08000000, 9 << 8) + bytes(inner)))


def is_tunnelled(seen):
    return UDP in seen and seen[UDP].dport == 4789


def delivered(bed):
    vlan, seen = next_tagged(bed.edge, lambda seen: UDP in seen)
    return vlan, bytes(seen)


def bridge(lab, outer=4):
    bed = build(lab, BRIDGE + mapping(FAR, FAR_RLOC[outer], iid=9))
    bed.edge.send(frame(NEAR, FAR, 5), frame(OTHER, FAR, 6))
    assert len(bed.core.all_frames(is_tunnelled, 0.1)) == 2
    wait_for(lambda: len(bed.router.show("macs")) == 2)
    return bed


def test_frames_cross_untouched(lab, version):
    bed = bridge(lab, version)
    bed.edge.send(*(frame(NEAR, FAR, 5, 0xb9, n) for n in range(40)))
    packets = [bed.core.frame(is_tunnelled).payload for _ in range(40)]
    for n, packet in enumerate(packets):
        assert bytes(packet[UDP])[8:] == (struct.pack("!II", 0x88000201, 9 << 8) +
                                          bytes(frame(NEAR, FAR, None, 0xb9, n)))
        assert (ttl_of(packet), tos_of(packet), checksums_right(packet)) == (64, 0xb9, True)
    assert len({packet[UDP].sport for packet in packets}) > 30

    bed.core.send(arriving(frame(FAR, OTHER), version, ttl=1, tos=0xb8),
                  arriving(frame(FAR, NEAR, tos=2), version, tos=3))
    assert delivered(bed) == (6, bytes(frame(FAR, OTHER)))
    assert delivered(bed) == (5, bytes(frame(FAR, NEAR, tos=3)))
    bed.edge.send(frame(NEAR, OTHER, 5))
    assert delivered(bed) == (6, bytes(frame(NEAR, OTHER)))
    assert bed.core.all_frames(is_tunnelled) == []


def test_what_is_not_bridged(lab):
    bed = bridge(lab)
    bed.router.do(mapping(BROADCAST, FAR_RLOC[4], iid=9),
                  "map-cache add 02aa.0000.0004 iid 9 action drop")
    bed.edge.send(frame(NEAR, NEAR, 5), frame(NEAR, "01:80:c2:00:00:0e", 5),
                  frame(BROADCAST, FAR, 5), frame(NEAR, "02:aa:00:00:00:04", 5))
    bed.core.send(arriving(frame(FAR, NEAR, 6)), arriving(frame(FAR, NEAR), tos=3))
    bed.router.expect_drops(same_link=2, martian=1, negative_drop=1, unknown_vlan=1, ecn_conflict=1)
    bed.edge.expect_nothing()

    # Whatever its address, a frame out of a tunnel goes into no other.
    bed.core.send(arriving(frame(FAR, BROADCAST)), arriving(frame(OTHER, FAR)))
    assert [delivered(bed)[0] for _ in range(4)] == [5, 6, 5, 6]
    assert bed.core.all_frames(is_tunnelled) == []
    bed.router.do("role del etr")
    bed.core.send(arriving(frame(FAR, NEAR)))
    wait_for(lambda: bed.router.drops().get("decap-refused") == 1)


def test_commands_explain_a_frame_and_refuse_what_cannot_work(lab):
    bed = bridge(lab)
    router = bed.router
    for dst, result in (FAR, "encapsulated"), (OTHER, "bridged"), (BROADCAST, "flooded"):
        traced = tools.trace(router, "1")
        bed.edge.send(frame(NEAR, dst, 5))
        assert traced()[0]["result"] == router.show(f"path {NEAR} {dst} iid 9")["result"] == result
    traced = tools.trace(router, "1 dst 10.0.0.2")
    bed.core.send(arriving(frame(FAR, NEAR)))
    assert [step["stage"] for step in traced()[0]["steps"]] == ["input", "decapsulate", "bridge",
                                                                "output"]
    for line, words in (
            ("show path 10.0.0.1 10.0.0.2 iid 9", "give MAC addresses"),
            ("address add 10.0.0.1/24 port five", "is `ethernet`"),
            ("route add default blackhole iid 9", "is `ethernet`"),
            ("vlan add tapped port edge id 7 iid 9 linux tap7", "is `ethernet`"),
            ("instance add 0 encapsulation vxlan ethernet", "has the RLOCs"),
            ("instance add 8 ethernet", "carries no frames"),
            ("instance del 9", "in use by `map-cache"),
            (f"map-cache add {FAR} action drop", "is not `ethernet`"),
            ("map-cache add 02:00:00:00:00:00/8 iid 9 action drop", "one MAC address")):
        assert words in router.refusal(line), line
    router.do("vlan add routed port edge id 8 iid 8", "address add 10.0.0.1/24 port routed")
    assert "with `address" in router.refusal("instance add 8 encapsulation vxlan ethernet")
    router.do("clear macs")
    assert router.show("macs") == []


@pytest.mark.parametrize("option, version", [("", 4), ("gbp", 6)])
def test_with_linux(lab, option, version):
    net = Network(lab, version, iid=100)
    linux = net.node(PEER, linux=True)
    if linux.run("ip", "link", "add", "vx", "type", "vxlan", "id", 100, "dstport", 4789, "remote",
                 net.rloc(PEER + 1), "udp6zerocsumrx", *option.split(), check=False).returncode:
        pytest.skip("this kernel has no vxlan device")
    theirs, ours = stretch(net, linux, "vxlan", "group 513" * bool(option))
    linux.ip("link add both up type bridge mcast_snooping 0", "link set vx up master both",
             "link set lan master both")
    linux.run("ethtool", "-K", "vx", "tx", "off")
    for family in 0, 1:
        transfer(lab, ours, theirs, theirs.addresses[family], 200_000)
        transfer(lab, theirs, ours, ours.addresses[family], 200_000)
