# SPDX-License-Identifier: BSD-3-Clause
"""Misses, Map-Requests and what the answers do, against a resolver written in the test."""
import time

import pytest
from scapy.layers.inet import UDP
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

import lisp
from lab import BUILD, run, wait_for
from testbed import (EID, EID_PREFIX, FAR_RLOC, HOST, PROXY, RESOLVER, RLOC, SITE, build,
                     icmp_error, to_eid, udp)
from wire import PEER_MAC, ROUTER_MAC

NO_ACTION, NATIVE, SEND_REQUEST, DROP, POLICY_DENIED, AUTH_FAILURE = range(6)


def answer(bed, *records):
    request = lisp.read_request(bed.core.packet())
    bed.core.send(lisp.reply_to(request, *records))
    return request


@pytest.mark.parametrize("iid", [0, 100])
def test_first_packets_are_held_and_sent_in_order(lab, version, iid):
    bed = build(lab, PROXY, iid=iid)
    bed.edge.send(*(to_eid(version, data=bytes([n])) for n in range(20)))
    request = answer(bed, lisp.record(EID_PREFIX[version], lisp.locator(FAR_RLOC[4]), iid=iid))
    assert (request.outer.src, request.outer.dst) == (RLOC[4], RESOLVER)
    assert request.flags == lisp.PITR_BIT and request.itr_rlocs == [RLOC[4], RLOC[6]]
    assert (request.source, request.iid) == (HOST[version], iid)
    assert request.eid == f"{EID[version]}/{32 if version == 4 else 128}"
    for n in range(20):
        inner = lisp.decapsulate(bed.core.packet()).inner
        assert bytes(inner) == bytes(to_eid(version, data=bytes([n]), ttl=63))

    entry, = bed.router.show(f"map-cache {EID[version]} iid {iid}")
    assert (entry["prefix"], entry["origin"]) == (EID_PREFIX[version], "map-reply")
    assert 3590 <= entry["expires-s"] <= 3600
    bed.router.do("clear map-cache")
    assert bed.router.show("map-cache summary")["entries"] == 0


def test_flood_costs_one_request_a_second(lab):
    bed = build(lab, PROXY)
    frame = bytes(Ether(src=PEER_MAC, dst=ROUTER_MAC) / to_eid())
    started = time.monotonic()
    bed.edge.send(*[frame] * 5000)
    requests = [lisp.read_request(f.payload) for f in bed.core.all_frames()]
    assert 1 <= len(requests) <= 1 + time.monotonic() - started
    assert len({request.nonce for request in requests}) == 1
    assert bed.router.counter("misses") <= len(requests) + 1
    assert set(bed.router.drops()) <= {"hold-full", "unresolved"}


def test_nonces_differ_from_run_to_run(lab):
    nonces = set()
    for _ in range(2):
        bed = build(lab, PROXY)
        bed.edge.send(udp(HOST[4], "10.0.0.1"), udp(HOST[4], "10.0.0.2"))
        nonces |= {lisp.read_request(bed.core.packet()).nonce for _ in range(2)}
    assert len(nonces) == 4 and max(nonces) > 1 << 48


def test_r_bit_and_priority_255_exclude_a_locator(lab):
    bed = build(lab, PROXY)
    bed.edge.send(*(to_eid(sport=port) for port in range(30)))
    answer(bed, lisp.record(EID_PREFIX[4], lisp.locator("198.18.0.1", 0, reachable=False),
                            lisp.locator("198.18.0.2", 255), lisp.locator("198.18.0.3", 254)))
    assert {bed.core.packet().dst for _ in range(30)} == {"198.18.0.3"}


@pytest.mark.parametrize("action, reason, icmp", [
    (NO_ACTION, "negative-no-action", "host"), (NATIVE, "negative-native", "host"),
    (DROP, "negative-drop", "host"), (POLICY_DENIED, "policy-denied", "prohibited"),
    (AUTH_FAILURE, "auth-failure", "prohibited")])
def test_pitr_rejects_what_has_no_mapping(lab, version, action, reason, icmp):
    bed = build(lab, PROXY + "route add 0.0.0.0/0 via 192.0.2.2\n")
    bed.edge.send(to_eid(version))
    answer(bed, lisp.record(EID_PREFIX[version], action=action))
    assert icmp_error(bed.edge.packet()).kind == icmp
    bed.edge.send(to_eid(version))
    bed.router.expect_drops(**{reason: 2})
    bed.core.expect_nothing()


def test_send_map_request_action_keeps_asking(lab):
    bed = build(lab, PROXY)
    bed.edge.send(to_eid())
    answer(bed, lisp.record(EID_PREFIX[4], action=SEND_REQUEST))
    bed.router.expect_drops(unresolved=1)
    bed.edge.send(udp(HOST[4], "10.1.7.7"))
    assert answer(bed, lisp.record("10.1.7.0/24", lisp.locator(FAR_RLOC[4]))).eid == "10.1.7.7/32"
    assert lisp.decapsulate(bed.core.packet()).inner.dst == "10.1.7.7"


def test_itr_forwards_natively_or_through_a_petr(lab, version):
    bed = build(lab, SITE)
    packet = udp(HOST[version], FAR_RLOC[version])
    bed.edge.send(packet)
    request = answer(bed, lisp.record("0.0.0.0/0" if version == 4 else "::/0", action=NATIVE))
    assert request.flags == 0
    assert bytes(bed.core.packet()) == bytes(udp(HOST[version], FAR_RLOC[version], ttl=63))
    bed.router.do("use-petr add 198.18.9.9 priority 1 weight 1")
    bed.edge.send(packet)
    assert lisp.decapsulate(bed.core.packet()).outer.dst == "198.18.9.9"
    bed.router.do("use-petr del 198.18.9.9")
    bed.edge.send(packet)
    assert bed.core.packet().dst == FAR_RLOC[version]


def test_itr_drops_no_action_in_silence(lab):
    bed = build(lab, SITE)
    bed.edge.send(to_eid())
    answer(bed, lisp.record(EID_PREFIX[4], action=NO_ACTION))
    bed.router.expect_drops(negative_no_action=1)
    bed.edge.expect_nothing()


def test_itr_routes_what_does_not_leave_its_site(lab):
    bed = build(lab, SITE + "database add 198.19.0.0/16 rloc 192.0.2.1 priority 1 weight 1\n"
                "route add 198.19.0.0/16 via 192.0.2.2\n")
    for src, dst in ("172.16.0.1", FAR_RLOC[4]), (HOST[4], "192.0.2.2"), (HOST[4], "198.19.0.1"):
        bed.edge.send(udp(src, dst))
        assert bytes(bed.core.packet()) == bytes(udp(src, dst, ttl=63))


def test_bad_replies_change_nothing(lab):
    bed = build(lab, PROXY)
    bed.edge.send(to_eid())
    request = lisp.read_request(bed.core.packet())
    record = lisp.record(EID_PREFIX[4], lisp.locator("198.18.6.6"))
    good = lisp.map_reply(request.nonce, record)
    bed.core.send(
        lisp.control(RESOLVER, RLOC[4], lisp.map_reply(request.nonce ^ 1, record)),
        lisp.reply_to(request, lisp.record("10.2.0.0/16", lisp.locator("198.18.6.6"))),
        lisp.control(RESOLVER, RLOC[4], good, chksum=1),
        lisp.control(RESOLVER, RLOC[4], b"\xe0" + good[1:]),
        *(lisp.control(RESOLVER, RLOC[4], good[:size]) for size in range(len(good))))
    bed.router.expect_drops(bad_local_packet=1, bad_message=1 + len(good))
    assert bed.router.show("map-cache") == []
    assert 5 <= bed.router.log().count("dropped a") <= 12

    bed.core.send(lisp.control(RESOLVER, RLOC[4], good))
    wait_for(lambda: bed.router.show("map-cache"))


def test_tshark_reads_what_the_library_writes(tmp_path):
    lines = dict(line.split() for line in run(BUILD / "test/samples").stdout.splitlines())
    wrpcap(str(tmp_path / "pcap"), [Ether(src=PEER_MAC, dst=ROUTER_MAC, type=0x800) /
                                    bytes.fromhex(packet) for packet in lines.values()])
    fields = ["_ws.expert.message", "_ws.malformed", "lisp.type", "lisp.nonce", "lisp.lcaf.iid",
              "lisp.loc.locator", "lisp.siteid", "udp.checksum.status", "lisp.mapping.act"]
    output = run("tshark", "-r", tmp_path / "pcap", "-o", "udp.check_checksum:TRUE", "-T", "fields",
                 *(f"-e{field}" for field in fields)).stdout
    rows = {name: dict(zip(fields, line.split("\t")))
            for name, line in zip(lines, output.splitlines(), strict=True)}

    # tshark 4.0 does not know the Map-Notify-Ack, which is a Map-Notify but for its type.
    assert lines["notify-ack"][58:] == lines["notify"][58:]
    assert rows.pop("notify-ack")["lisp.type"] == "5"
    # Nor does it know DDT's keys and signatures, so it cannot find a record that follows them.
    assert rows.pop("keyed-referral")["lisp.lcaf.iid"] == "7"
    # It reads an ECM no further than its S bit.
    assert rows.pop("rtr-notify")["lisp.type"] == "8"
    # It rejects the padding that lispers.net puts in a source and group.
    assert rows.pop("padded-request")["lisp.type"] == "1"
    for name, row in rows.items():
        assert row["_ws.expert.message"] == row["_ws.malformed"] == "", name
        assert row["lisp.nonce"] == "0x0102030405060708"
        assert set(row["udp.checksum.status"].split(",")) == {"1"}
    assert " ".join(row["lisp.type"] for row in rows.values()) == (
        "1 1 2 2 2 2 3 4 1 2 3 8,1 8,1 6 7 7")
    assert rows["reply"]["lisp.loc.locator"] == "192.0.2.1,2001:db8::1,192.0.2.1,2001:db8::1"
    assert rows["reply"]["lisp.lcaf.iid"] == "100"
    assert rows["negative"]["lisp.mapping.act"] == "1"
    assert int(rows["register"]["lisp.siteid"].replace(":", ""), 16) == 77


def test_tshark_reads_what_the_router_sends(lab, tmp_path):
    bed = build(lab, PROXY + "role add map-resolver\n"
                "database add 10.1.0.0/16 rloc 198.18.0.1 priority 1 weight 1 iid 9\n", iid=9)
    bed.edge.send(to_eid(4), to_eid(6))
    frames = [bed.core.frame(), bed.core.frame()]
    # Its own requests come back to it, for it to answer as the resolver, and to itself as PITR.
    bed.core.send(*(lisp.control(RESOLVER, RLOC[4], bytes(f[UDP].payload)) for f in frames))
    frames.append(bed.core.frame())
    wrpcap(str(tmp_path / "pcap"), frames)
    output = run("tshark", "-r", tmp_path / "pcap", "-T", "fields", "-e_ws.malformed",
                 "-e_ws.expert", "-elisp.mreq.flags.pitr", "-elisp-data.iid").stdout
    assert [line.split("\t") for line in output.replace("True", "1").splitlines()] == [
        ["", "", "1", ""], ["", "", "1", ""], ["", "", "", "9"]]
