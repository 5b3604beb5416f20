# SPDX-License-Identifier: BSD-3-Clause
"""What a tunnel router does beyond plain forwarding: probes, path MTU, relays, header fields."""
import os
import struct
import time

import pytest
from scapy.layers.inet import ICMP, TCP, UDP, fragment
from scapy.layers.inet6 import ICMPv6PacketTooBig, IPv6ExtHdrFragment, fragment6

import lisp
import secure
from lab import PXTR, run, wait_for
from testbed import (EID, EID_PREFIX, FAR_RLOC, GATEWAY, HOST, PROXY, RLOC, SITE, build,
                     from_tunnel, icmp_error, mapping, to_eid, udp)
from wire import checksums_right, ip, ttl_of

STATIC = mapping(EID_PREFIX[4], FAR_RLOC[4]) + mapping(EID_PREFIX[6], FAR_RLOC[6])
TRUSTED = SITE + "set deployment trusted\n"


def tunnelled(wire):
    return lisp.decapsulate(wire.frame(lambda f: UDP in f and f[UDP].dport == 4341).payload)


def control_message(wire):
    return bytes(wire.frame(lambda f: UDP in f and f[UDP].sport == 4342)[UDP])[8:]


def too_big(version, mtu, quoted):
    header = ICMP(type=3, code=4, nexthopmtu=mtu) if version == 4 else ICMPv6PacketTooBig(mtu=mtu)
    return ip(GATEWAY[version], RLOC[version]) / header / bytes(quoted)[:200]


def tunnel_mtu(router, version):
    return next(row["mtu"] for row in router.show("rlocs") if row["rloc"] == FAR_RLOC[version])


def test_path_mtu_is_learned_checked_floored_and_aged(lab, version):
    router, edge, core = build(lab, PROXY + STATIC + "set path-mtu-age 3s\n")
    overhead, flags = (36, {"flags": "DF"}) if version == 4 else (56, {})
    edge.send(to_eid(version, size=1440, **flags))
    sent = core.packet()
    core.send(too_big(version, 1300, udp(RLOC[version], FAR_RLOC[version], 1400)),
              too_big(version, 1400, sent))
    wait_for(lambda: tunnel_mtu(router, version) == 1400 - overhead)
    edge.send(to_eid(version, size=1440, **flags))
    assert icmp_error(edge.packet())[:2] == ("too-big", 1400 - overhead)
    edge.send(to_eid(version, size=1300, **flags))
    core.send(too_big(version, 100, core.packet()))
    wait_for(lambda: 500 < tunnel_mtu(router, version) < 1400 - overhead)
    wait_for(lambda: tunnel_mtu(router, version) == 1500 - overhead)


def test_outer_fragments_are_reassembled(lab, version):
    router, edge, core = build(lab, PROXY)
    inner = udp(EID[4], HOST[4], size=1400)
    whole = from_tunnel(inner, version)
    if version == 6:
        whole = ip(FAR_RLOC[6], RLOC[6]) / IPv6ExtHdrFragment(id=7) / whole[UDP]
    core.send(*reversed(fragment(whole, 600) if version == 4 else fragment6(whole, 648)))
    assert bytes(edge.packet()[UDP]) == bytes(inner)[20:]


def test_mss_is_clamped_both_ways(lab, version):
    router, edge, core = build(lab, PROXY + STATIC + "set tcp-mss 1300\n")

    def syn(src, dst, mss):
        return ip(src, dst) / TCP(flags="S", options=[("NOP", None), ("MSS", mss)])
    limit = 1300 if version == 4 else 1280
    edge.send(syn(HOST[version], EID[version], 1460), syn(HOST[version], EID[version], 1000))
    core.send(from_tunnel(syn(EID[version], HOST[version], 1460)))
    for packet, mss in ((tunnelled(core).inner, limit), (tunnelled(core).inner, 1000),
                        (edge.packet(), limit)):
        assert ("MSS", mss) in packet[TCP].options and checksums_right(packet)


def path_locator(*hops):
    body = b"".join(b"\0\3" + lisp.pack_address(hop) for hop in hops)
    return struct.pack("!BBBBHHHBBH", 1, 100, 255, 0, 1, 16387, 0, 10, 0, len(body)) + body


def test_rtr_follows_an_explicit_path_until_the_ttl_ends(lab):
    router, edge, core = build(lab, f"role add rtr\nrloc add {RLOC[4]}\n"
                               "map-resolver add 198.18.0.200\n")
    core.send(from_tunnel(udp("10.9.0.1", EID[4], ttl=20), ttl=10))
    request = lisp.read_request(core.packet())
    core.send(lisp.reply_to(request, lisp.record(
        EID_PREFIX[4], path_locator("198.18.0.1", RLOC[4], "198.18.0.3", "198.18.0.4"))))
    relayed = tunnelled(core)
    assert (relayed.outer.src, relayed.outer.dst) == (RLOC[4], "198.18.0.3")
    assert ttl_of(relayed.outer) == ttl_of(relayed.inner) == 9
    core.send(from_tunnel(udp("10.9.0.1", EID[4], ttl=20), ttl=1))
    wait_for(lambda: router.drops().get("ttl-expired") == 1)


def test_two_headers_are_decapsulated_and_three_are_not(lab):
    router, edge, core = build(lab, SITE)
    twice = from_tunnel(from_tunnel(udp(EID[4], HOST[4]), 6))
    core.send(from_tunnel(twice), twice)
    assert edge.packet().dst == HOST[4]
    edge.expect_nothing()
    assert sum(router.drops().values()) == 1


def test_decapsulation_can_be_limited_to_listed_sources(lab):
    router, edge, core = build(lab, SITE + "decap-source add 198.18.5.0/24\n")
    core.send(from_tunnel(udp(EID[4], HOST[4])))
    edge.expect_nothing()
    router.do("decap-source add 198.18.0.0/24")
    core.send(from_tunnel(udp(EID[4], HOST[4])))
    assert edge.packet().dst == HOST[4] and sum(router.drops().values()) == 1


def test_etr_answers_a_request_with_two_records(lab):
    router, edge, core = build(lab, SITE + "database add 10.7.0.0/16 rloc 192.0.2.1 priority 1 "
                               "weight 1\n")
    core.send(lisp.control(FAR_RLOC[4], RLOC[4],
                           secure.map_request(9, FAR_RLOC[4], HOST[4], "10.7.0.1")))
    reply = control_message(core)
    assert reply[:12] == struct.pack("!IQ", 2 << 28 | 2, 9)
    assert lisp.pack_address("203.0.113.0") in reply and lisp.pack_address("10.7.0.0") in reply


def test_icmp_unreachable_prompts_a_probe(lab):
    router, edge, core = build(lab, PROXY + STATIC + "set probe-interval 1h\n")
    edge.send(to_eid())
    core.send(ip(GATEWAY[4], RLOC[4]) / ICMP(type=3, code=1) / bytes(core.packet())[:28])
    probe = control_message(core)
    assert probe[0] == 0x12
    core.send(lisp.control(FAR_RLOC[4], RLOC[4], b"\x28\0\0\0" + probe[4:12]))
    wait_for(lambda: router.show("rlocs")[0]["rtt-us"])


@pytest.mark.parametrize("switch", ["locator-status-bits", "echo-nonce", "map-versioning",
                                    "gleaning"])
def test_public_deployment_refuses_what_can_be_forged(tmp_path, switch):
    config = tmp_path / "conf"
    config.write_text(f"set {switch} on\n")
    done = run(PXTR, "--check", config, check=False)
    assert done.returncode == 1 and ":1: " in done.stderr and "deployment trusted" in done.stderr
    config.write_text(f"set {switch} on\nset deployment trusted\n")
    run(PXTR, "--check", config)


def test_status_bits_and_nonces_travel_in_data_packets(lab):
    router, edge, core = build(lab, TRUSTED + mapping(EID_PREFIX[4], FAR_RLOC[4], 2) +
                               mapping(EID_PREFIX[4], "198.18.0.2") +
                               "set locator-status-bits on\nset echo-nonce on\n")
    assert "off` first" in router.refusal("set deployment public")
    edge.send(to_eid())
    first = tunnelled(core)
    assert first.outer.dst == "198.18.0.2" and first.header == b"\x40\0\0\0\0\0\0\1"

    def echoed():
        core.send(ip(FAR_RLOC[4], RLOC[4]) / UDP(dport=4341) /
                  (b"\xe0\x12\x34\x56\0\0\0\1" + bytes(udp(EID[4], HOST[4]))))
        edge.send(to_eid())
        packet = tunnelled(core)
        return (packet.outer.dst, packet.header[:4]) == (FAR_RLOC[4], b"\xc0\x12\x34\x56")
    wait_for(echoed)


def test_map_versions_travel_and_are_checked(lab):
    router, edge, core = build(lab, TRUSTED.replace("weight 100", "weight 100 version 20") +
                               "set map-versioning on\n")
    edge.send(to_eid())
    record = bytearray(lisp.record(EID_PREFIX[4], lisp.locator(FAR_RLOC[4])))
    record[9] = 5
    core.send(lisp.reply_to(lisp.read_request(core.packet()), bytes(record)))
    assert tunnelled(core).header[:4] == struct.pack("!I", 0x10 << 24 | 20 << 12 | 5)

    def versioned(source, destination):
        return (ip(FAR_RLOC[4], RLOC[4]) / UDP(dport=4341) /
                (struct.pack("!II", 0x10 << 24 | source << 12 | destination, 0) +
                 bytes(udp(EID[4], HOST[4]))))
    core.send(versioned(5, 21), versioned(4, 20))
    edge.expect_nothing()
    core.send(versioned(5, 19))
    assert edge.packet().dst == HOST[4] and control_message(core)[0] == 0x11


def test_gleaning_asks_before_it_keeps(lab):
    router, edge, core = build(lab, TRUSTED + "set gleaning on\n")
    core.send(from_tunnel(udp(EID[4], HOST[4])))
    request = lisp.read_request(core.packet())
    edge.send(to_eid())
    assert tunnelled(core).outer.dst == FAR_RLOC[4]
    core.send(lisp.reply_to(request, lisp.record(EID_PREFIX[4], lisp.locator("198.18.0.9"))))
    wait_for(lambda: [row["origin"] for row in router.show("map-cache")] == ["map-reply"])


TWO_LINKS = """
port add lan device net_af_packet0,iface=lan
port add one device net_af_packet1,iface=one
port add two device net_af_packet2,iface=two
address add 10.{n}.0.1/24 port lan
address add 198.18.1.{n}/24 port one
address add 198.18.2.{n}/24 port two
role add itr
role add etr
rloc add 198.18.1.{n}
rloc add 198.18.2.{n}
database add 10.{n}.0.0/24 rloc 198.18.1.{n} priority 1 weight 100
database add 10.{n}.0.0/24 rloc 198.18.2.{n} priority 2 weight 100
map-cache add 10.{far}.0.0/24 rloc 198.18.1.{far} priority 1 weight 100
map-cache add 10.{far}.0.0/24 rloc 198.18.2.{far} priority 2 weight 100
set probe-interval 200ms
"""


def test_transfer_outlives_a_link_of_a_two_homed_site(lab):
    """The link fails behind a switch, so the far router has only its probes to go by."""
    switch = lab.namespace()
    switch.ip(*(f"link add {name} up type bridge" for name in ("one", "two")))
    hosts, routers = [], []
    for n in 1, 2:
        host, inside = lab.namespace(), lab.namespace()
        lab.cable(host, "eth0", inside, "lan")
        for name in "one", "two":
            lab.cable(inside, name, switch, f"{name}{n}")
            switch.ip(f"link set {name}{n} master {name}")
        host.ip(f"address add 10.{n}.0.10/24 dev eth0", f"route add default via 10.{n}.0.1")
        hosts.append(host)
        routers.append(lab.router(inside, TWO_LINKS.format(n=n, far=3 - n)))

    def states():
        return [row["state"] for row in routers[0].show("rlocs")]
    wait_for(lambda: states() == ["up", "up"])
    data, received = os.urandom(4 << 20), lab.directory / "received"
    listener = hosts[1].start("socat", "-u", "TCP-LISTEN:5001", f"CREATE:{received}")
    sender = hosts[0].start("socat", "-u", "-", "TCP:10.2.0.10:5001,retry=50,interval=0.05",
                            stdin=-1)
    sender.stdin.write(data[:2 << 20])
    time.sleep(0.05)
    switch.ip("link set one2 down")
    sender.communicate(data[2 << 20:], timeout=60)
    assert listener.wait(60) == 0 and received.read_bytes() == data
    assert states() == ["down", "up"]
    assert all(row["packets"] > 1000 for row in routers[0].show("rlocs"))
    assert [row["reachable"] for row in routers[1].show("database")[0]["locators"]] == [False, True]
