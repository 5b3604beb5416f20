# SPDX-License-Identifier: BSD-3-Clause
"""Other routers' data packets, and what their users have reported (docs/interoperability.md)."""
import contextlib
import struct
import threading

import pytest
from scapy.layers.inet import UDP
from scapy.layers.l2 import Ether

import lisp
from lab import wait_for
from testbed import (EID, EID_PREFIX, FAR_RLOC, HOST, LISP, PROXY, RLOC, SITE, build, from_tunnel,
                     icmp_error, mapping, to_eid, udp)
from wire import PEER_MAC, ROUTER_MAC, ip

NONCE, ECHO, INSTANCE = 0x80, 0x20, 0x08
SWAPPED_DATA_PORT = 0xf510
ROLES = ["itr", "etr", "pitr", "petr", "rtr", "map-server", "map-resolver"]


def test_data_headers_of_other_routers(lab, version):
    bed = build(lab, PROXY)
    inner = udp(EID[4], HOST[4])

    def data(flags, nonce, sport, dport=lisp.DATA_PORT, **checksum):
        return (ip(FAR_RLOC[version], RLOC[version]) / UDP(sport=sport, dport=dport, **checksum) /
                (struct.pack("!II", flags << 24 | nonce, 0) + bytes(inner)))

    accepted = [data(0, 0, lisp.DATA_PORT), data(INSTANCE, 0, lisp.DATA_PORT),
                data(NONCE, 0xabcdef, 0xf001, chksum=0),
                data(NONCE | ECHO | INSTANCE, 0xabcdef, 0xffff, chksum=0)]
    bed.core.send(data(NONCE, 0xabcdef, 0xf001, SWAPPED_DATA_PORT, chksum=0), *accepted)
    for _ in accepted:
        assert bytes(bed.edge.packet()) == bytes(udp(EID[4], HOST[4], ttl=63))
    bed.edge.expect_nothing()
    assert sum(bed.router.drops().values()) == 1


def test_itr_asks_for_no_group(lab):
    bed = build(lab, SITE)
    bed.edge.send(udp(HOST[4], "232.1.1.1"), udp(HOST[6], "ff02::1:ff00:1"),
                  udp(HOST[6], "ff3e::1"), to_eid())
    assert lisp.read_request(bed.core.packet()).eid == f"{EID[4]}/32"
    assert bed.router.counter("map-requests-sent") == 1


@contextlib.contextmanager
def traffic(*streams):
    """Sends each pair's packet on its wire, over and over. Yields a count of the rounds."""
    frames = [(wire, bytes(Ether(src=PEER_MAC, dst=ROUTER_MAC) / packet))
              for wire, packet in streams]
    rounds, done = [0], threading.Event()

    def send():
        while not done.wait(0.002):
            for wire, frame in frames:
                wire.socket.send(frame)
            rounds[0] += 1

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield rounds
    finally:
        done.set()
        sender.join()


def test_locators_and_mappings_are_deleted_under_traffic(lab):
    """Every packet has a way at every moment, so none may be lost."""
    bed = build(lab, SITE + mapping("10.0.0.0/8", "198.18.0.9"), lcores=3)
    changing = [mapping(EID_PREFIX[4], "198.18.0.2", priority=2),
                mapping(EID_PREFIX[4], "198.18.0.1"),
                f"database add 203.0.113.0/24 rloc {RLOC[6]} priority 1 weight 100 iid 0",
                f"database add 203.0.113.0/25 rloc {RLOC[4]} priority 1 weight 100 iid 0"]
    with traffic((bed.edge, to_eid()), (bed.core, from_tunnel(udp(EID[4], HOST[4])))) as rounds:
        while rounds[0] < 300:
            for line in changing:
                bed.router.do(line)
            for line in reversed(changing):
                bed.router.do(line.replace(" add ", " del "))

    def forwarded():
        counters = bed.router.show("stats")["forwarding"]
        return counters["encapsulated"], counters["decapsulated"]

    wait_for(lambda: forwarded() == (rounds[0], rounds[0]))
    assert bed.router.drops() == {}
    assert [rloc["rloc"] for rloc in bed.router.show("rlocs")] == ["198.18.0.9"]


def test_role_removed_and_added_again_gives_the_first_state_back(lab):
    bed = build(lab, PROXY + SITE.removeprefix(LISP) +
                "role add rtr\nrole add map-server\nrole add map-resolver\n" +
                mapping(EID_PREFIX[4], FAR_RLOC[4]))

    def state():
        paths = [f"path {src} {dst}" for src in (HOST[4], "198.18.5.5")
                 for dst in (EID[4], "10.2.0.1", "198.18.0.7", HOST[4])]
        return [bed.router.show(view) for view in
                ["running-config", "database", "routes", "map-cache summary", *paths]]

    first = state()
    for roles in [[role] for role in ROLES] + [ROLES]:
        bed.router.do(*(f"role del {role}" for role in roles))
        bed.router.do(*(f"role add {role}" for role in roles))
        assert state() == first
        bed.edge.send(to_eid())
        assert bed.core.frame(lambda frame: frame[UDP].dport == lisp.DATA_PORT if UDP in frame
                              else False).payload.dst == FAR_RLOC[4]
        bed.core.send(from_tunnel(udp(EID[4], HOST[4])))
        assert bed.edge.packet().dst == HOST[4]


@pytest.mark.parametrize("outer, mtu", [(4, 1464), (6, 1444)])
def test_ipv6_jumbo_frame_towards_a_small_path(lab, outer, mtu):
    bed = build(lab, PROXY + mapping(EID_PREFIX[6], FAR_RLOC[outer]), edge_mtu=9000)
    bed.edge.send(to_eid(6, size=9000))
    assert icmp_error(bed.edge.packet())[:2] == ("too-big", mtu)
    bed.core.expect_nothing()
