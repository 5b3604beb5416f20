# SPDX-License-Identifier: BSD-3-Clause
"""pxtr takes one router's place in other routers' captures, where those are at hand."""
import socket

import pytest
from scapy.layers.inet import UDP
from scapy.utils import rdpcap

import lisp
import secure
from lab import SHARED, wait_for
from mapping_system import ETR, Peer, addressed
from wire import parse_ip

CAPTURES = SHARED / "captures"
SERVER = "192.0.2.1"
SITES = {"a": ("192.0.2.11", "198.51.100.0/25", "2001:db8:a::/48"),
         "b": ("192.0.2.12", "203.0.113.0/25", "2001:db8:b::/48")}
ECM, REPLY = 8, 2

pytestmark = pytest.mark.skipif(not CAPTURES.exists(), reason="there is no ../shared/captures")


def start_server(lab, algorithm_of_a):
    net = lab.namespace()
    net.ip(f"address add {SERVER}/24 dev lo")
    config = f"listen add {SERVER}\nrole add map-server\nrole add map-resolver\n"
    for name, (_, *prefixes) in SITES.items():
        algorithm = algorithm_of_a if name == "a" else "sha1"
        config += f"key add {name} id 0 algorithm {algorithm} secret site-{name}-key\n"
        config += "".join(f"site add {name} prefix {prefix} key {name} legacy\n"
                          for prefix in prefixes)
    return net, lab.router(net, config, lcores=1)


def captured(path, kind):
    """The datagrams of one type that went to the Map-Server."""
    found = [frame[UDP] for frame in rdpcap(str(CAPTURES / path))
             if frame.payload.dst == SERVER and bytes(frame[UDP])[8] >> 4 == kind]
    assert found
    return found


def exchange(net, datagram, answered_at):
    """Sends it from its own address, and returns what comes to an address and port."""
    with net.entered():
        peer = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    with peer:
        peer.settimeout(10)
        peer.bind(answered_at)
        peer.sendto(bytes(datagram)[8:], (SERVER, lisp.CONTROL_PORT))
        return peer.recv(2000)


@pytest.mark.parametrize("peer, algorithm, registrations", [
    ("oor", "sha1", ["register_notify"]),
    ("lispers", "sha256", ["register_notify_sha1", "register_notify_sha256"])])
def test_captured_registrations_and_requests_are_answered(lab, peer, algorithm, registrations):
    net, server = start_server(lab, algorithm)
    for name in registrations:
        for register in captured(f"{peer}/{name}.pcap", secure.REGISTER):
            source = register.underlayer.src
            site, = (site for site in SITES if SITES[site][0] == source)
            notify = exchange(net, register, (source, register.sport))
            assert secure.is_authentic(notify, f"site-{site}-key".encode())
            assert notify[0] >> 4 == secure.NOTIFY and notify[3:16] == bytes(register)[11:24]
    assert len(server.show("registrations")) == 4

    for name in "request_reply_proxy", "negative_reply":
        for ecm in captured(f"{peer}/{name}.pcap", ECM):
            request = parse_ip(bytes(ecm)[12:])[UDP]
            reply = exchange(net, ecm, (ecm.underlayer.src, request.sport))
            assert reply[0] >> 4 == REPLY and reply[4:12] == bytes(request)[12:20]
            locator = lisp.pack_address(SITES["a"][0])
            assert (locator in reply) == (name == "request_reply_proxy")


def test_ciscos_notify_for_one_of_two_records_names_the_other(lab):
    """No key is known, so frame 20's record is signed anew."""
    frames = rdpcap(str(CAPTURES / "cisco/registration.cap"))
    acknowledged = bytes(frames[19][UDP])[8 + 16 + 20:][:28]
    net = addressed(lab)
    server = Peer(net, SERVER)
    etr = lab.router(net, f"""
        listen add {ETR}
        role add etr
        key add old id 0 algorithm sha1 secret site-key
        database add 192.168.103.0/26 rloc {ETR} priority 1 weight 33
        database add 10.0.0.3/32 rloc {ETR} priority 1 weight 33
        map-server add {SERVER} key old legacy
        """, lcores=1)
    register = server.receive(secure.REGISTER)
    assert register[3] == 2
    server.send(secure.signed(secure.NOTIFY, secure.nonce_of(register), [acknowledged], b"site-key",
                              algorithm=1, length=20, key_id=0), to=ETR)
    wait_for(lambda: etr.show("map-servers")[0]["state"] == "partial")
    assert [row["prefix"] for row in etr.show("database refused")] == ["192.168.103.0/26"]
    assert "192.168.103.0/26" in etr.log()
