# SPDX-License-Identifier: BSD-3-Clause
"""Registration over TCP, and distinguished names."""
import hmac
import struct

import pytest
from scapy.layers.inet import IP, TCP, UDP
from scapy.utils import rdpcap

import lisp
import reliable
import secure
from lab import SHARED, wait_for
from mapping_system import (ETR, ETR_CONFIG, ITR, KEYS, RECORD, SERVER, SERVER_CONFIG, Peer,
                            addressed, launch)
from reliable import ACK, ERROR, NOTIFICATION, REFRESH, REGISTRATION, REJECTION
from tools import METRICS, scrape

TCP_SERVER = SERVER_CONFIG + "set reliable-transport on\n"
USE_TCP = f"map-server add {SERVER} key site tcp\n"
SECRET = b"site-secret"
TYPE = "lisp-tcp.message.type"


@pytest.fixture
def net(lab):
    return addressed(lab)


def registration(nonce, record, secret=SECRET):
    return secure.signed(secure.REGISTER, nonce, [record], secret, secure.WANT_NOTIFY)


def open_session(net, peer, address, nonce, *records):
    peer.register(nonce, *records)
    peer.receive(secure.NOTIFY)
    session = reliable.connect(net, address, SERVER)
    assert session.receive(REFRESH).data == bytes(3)
    return session


def states(router):
    return [row["state"] for row in router.show("sessions")]


def test_server_answers_on_a_session(net):
    server = launch(net, TCP_SERVER + METRICS)
    with pytest.raises(ConnectionResetError):
        reliable.connect(net, ETR, SERVER).receive()
    session = open_session(net, Peer(net, ETR), ETR, 1)

    host = lisp.record("10.2.0.1/32", lisp.locator(ETR), iid=7)
    foreign = lisp.record("172.16.0.0/24", lisp.locator(ETR))
    session.send(REGISTRATION, registration(2, host))
    assert reliable.unpack_prefix(session.receive(ACK).data) == (7, "10.2.0.1/32")
    assert session.receive(NOTIFICATION).data[24:] == host[:6] + b"\0" + host[7:]
    session.send(REGISTRATION, registration(3, foreign))
    session.send(REGISTRATION, registration(4, RECORD, b"wrong"))
    assert [session.receive(REJECTION).data[0] for _ in range(2)] == [1, 2]
    session.send(65000, b"news", 99)
    assert session.receive(ERROR).data == struct.pack("!B3xHHI", 1, 65000, 16, 99)
    server.do("site add west prefix 172.16.0.0/24 key site")
    assert session.receive(REFRESH).data == b"\0\x80\0"
    assert session.dissected(TYPE, "lisp-tcp.message.registration_reject.reason",
                             "lisp-tcp.message.eid.prefix.length") == [
        "20", "18 32", "21", "19 1 24", "19 2 16", "16", "20"]

    row, = server.show("sessions")
    assert [row[key] for key in ("peer", "role", "state", "prefixes", "received", "sent")] == [
        ETR, "etr", "up", 1, 4, 7]
    assert f'pxtr_session_up{{peer="{ETR}",role="etr"}} 1' in scrape(server)
    assert server.counter("sessions-refused") == 1

    server.do("set reliable-transport off")
    with pytest.raises(ConnectionResetError):
        session.receive()
    with pytest.raises(ConnectionRefusedError):
        reliable.connect(net, ETR, SERVER)
    assert len(server.show("registrations")) == 2


def test_etr_registers_on_a_session_and_falls_back(net):
    peer, listener = Peer(net, SERVER), reliable.listen(net, SERVER)
    etr = launch(net, ETR_CONFIG + USE_TCP)
    first = peer.receive(secure.REGISTER)
    peer.send(secure.signed(secure.NOTIFY, secure.nonce_of(first), [first[32:]], SECRET), ETR)
    connection, (source, _) = listener.accept()
    session = reliable.Session(net.lab, connection)
    assert source == ETR and states(etr) == ["connecting"]

    session.send(REFRESH, bytes(3))
    message = session.receive(REGISTRATION).data
    assert secure.is_authentic(message, SECRET) and message[32:] == first[32:]
    assert secure.nonce_of(message) > secure.nonce_of(first)
    session.send(REJECTION, b"\3\0\0" + reliable.pack_prefix("10.1.0.0/16"))
    assert wait_for(lambda: etr.show("database refused"))[0]["reason"] == "locators"
    session.send(REFRESH, b"\0\x80\0")
    session.receive(REGISTRATION)
    session.send(ACK, reliable.pack_prefix("10.1.0.0/16"))
    session.send(NOTIFICATION, bytes(24) + lisp.record("10.1.0.0/16", lisp.locator(ITR)))
    wait_for(lambda: etr.counter("prefixes-taken-by-others") == 1)
    assert etr.show("map-servers")[0]["state"] == "registered" and states(etr) == ["up"]
    etr.do(f"database del 10.1.0.0/16 rloc {ETR}")
    session.receive(REGISTRATION)
    assert session.dissected(TYPE, "lisp.mapping.eid.ipv4", "lisp.mapping.ttl") == [
        "17 10.1.0.0 60", "17 10.1.0.0 60", "17 10.1.0.0 0"]

    connection.close()
    while peer.receive(secure.REGISTER)[32:36] != bytes(4):
        continue
    assert etr.show("sessions")[0]["reason"] == "Closed by the peer"


def test_peer_that_does_not_read_delays_nobody(net):
    server = launch(net, TCP_SERVER)
    session = open_session(net, Peer(net, ITR), ITR, 1)
    session.socket.settimeout(0.5)
    with pytest.raises(TimeoutError):
        for _ in range(1000):
            session.socket.sendall(reliable.pack(65000, b"") * 10000)
    etr = launch(net, ETR_CONFIG + USE_TCP)
    wait_for(lambda: states(etr) == ["up"] and etr.show("map-servers")[0]["notifies"] >= 2)
    stuck, = (row for row in server.show("sessions") if row["peer"] == ITR)
    assert 100000 < stuck["queued-bytes"] <= 128 * 1024


def test_etr_on_a_port_has_its_session_through_the_tap(lab):
    inside, outside = lab.namespace(), lab.namespace()
    lab.cable(inside, "core", outside, "eth0")
    outside.ip(f"address add {SERVER}/24 dev eth0")
    server = launch(outside, TCP_SERVER)
    etr = launch(inside, KEYS + USE_TCP + f"""
        port add core device net_af_packet0,iface=core linux core0
        address add {ETR}/24 port core
        rloc add {ETR}
        role add etr
    """ + "".join(f"database add 10.1.{i // 256}.{i % 256}/32 rloc {ETR} priority 1 weight 1\n"
                  for i in range(2000)))
    wait_for(lambda: [row["prefixes"] for row in server.show("sessions")] == [2000], 30)
    assert states(etr) == ["up"] and server.show("sessions")[0]["peer"] == ETR


def test_session_over_ipv6_follows_a_reload(lab):
    net = lab.namespace(kernel_ipv6=True)
    net.ip("address add 2001:db8::1/128 dev lo nodad", "address add 2001:db8::7/128 dev lo nodad")
    server = launch(net, SERVER_CONFIG, address="2001:db8::1")
    without = server.config.read_text()
    server.config.write_text(without + "set reliable-transport on\n")
    server.do("reload")
    etr = launch(net, ETR_CONFIG.replace(f"listen add {ETR}", "listen add 2001:db8::7") + f"""
        map-server add 2001:db8::1 key site tcp
        database add 172.16.0.0/24 rloc {ETR} priority 1 weight 1
    """)
    wait_for(lambda: "outside-prefixes" in etr.ctl("show database refused").stdout)
    assert "2001:db8::7" in server.ctl("show sessions").stdout

    server.config.write_text(without)
    server.do("reload")
    wait_for(lambda: states(etr) == ["down"])
    etr.do(f"database add 10.2.0.0/16 rloc {ETR} priority 1 weight 1")
    wait_for(lambda: len(server.show("registrations")) == 2)


def test_names_are_kept(net):
    server, peer = launch(net, TCP_SERVER), Peer(net, ETR)
    names = lisp.pack_address(ETR) + b"\0\x11edge\x1b1\0"
    named = lisp.locator(ETR)[:6] + struct.pack("!HHBBH", 16387, 0, 1, 0, len(names)) + names
    border = struct.pack("!IBBHHH", 60, 1, 56, 0, 0, 17) + b"border\0" + named
    session = open_session(net, peer, ETR, 1, border)
    session.send(REGISTRATION, registration(2, border))
    assert session.receive(ACK).data.endswith(b"\0\x11border\0")
    assert session.dissected(TYPE, "lisp.lcaf.iid.dn") == ["20", "18 border"]
    row, = server.show("names")
    assert (row["site"], row["name"], row["from"]) == ("west", "border", ETR)

    session.send(REGISTRATION, registration(3, lisp.record("10.1.0.0/16", named)))
    session.receive(ACK)
    locator, = server.show("registrations")[0]["locators"]
    assert (locator["rloc"], locator["rloc-name"]) == (ETR, "edge?1")


def signed_again(message):
    """The capture's key is not known."""
    blank = message[:16] + bytes(20) + message[36:]
    return message[:16] + hmac.digest(SECRET, blank, "sha1") + message[36:]


def test_server_answers_the_captured_sessions_as_their_server_did(lab):
    path, theirs = SHARED / "captures/cisco/registration.cap", "10.0.123.1"
    if not path.exists():
        pytest.skip("there is no ../shared/captures")
    packets, net = rdpcap(str(path)), lab.namespace()
    net.ip(*(f"address add 10.0.123.{i}/32 dev lo" for i in (1, 2, 3)))
    server = lab.router(net, f"""
        listen add {theirs}
        role add map-server
        set reliable-transport on
        key add old id 0 algorithm sha1 secret site-secret
    """ + "".join(f"site add all prefix {prefix} key old iid {iid} more-specifics legacy\n"
                  for prefix, iid in (("10.0.0.0/24", 0), ("fc00::/64", 0), ("192.168.0.0/16", 100),
                                      ("fc00::/16", 100))), lcores=1)

    def payloads(layer, source, destination):
        return [bytes(p[layer].payload.load) for p in packets if layer in p and
                (p[IP].src, p[IP].dst) == (source, destination) and
                p[IP].len > p[IP].ihl * 4 + (p[TCP].dataofs * 4 if layer is TCP else 8)]

    def by_kind(messages):
        return sorted(((m.kind, m.data) for m in messages), key=lambda pair: pair[0])

    for etr in "10.0.123.2", "10.0.123.3":
        peer = Peer(net, etr)
        for message in payloads(UDP, etr, theirs):
            peer.send(signed_again(message), theirs)
            assert peer.receive(secure.NOTIFY)[:12] in [
                notify[:12] for notify in payloads(UDP, theirs, etr)]
        session = reliable.connect(net, etr, theirs)
        for message in reliable.split(b"".join(payloads(TCP, etr, theirs))):
            session.send(message.kind, signed_again(message.data), message.id)
        expected = list(reliable.split(b"".join(payloads(TCP, theirs, etr))))
        answers = [session.receive() for _ in expected]
        assert by_kind(answers) == by_kind(expected)
        assert [m.id for m in answers] == list(range(len(expected)))
    assert len(server.show("registrations")) == 8 and server.counter("messages-malformed") == 0
