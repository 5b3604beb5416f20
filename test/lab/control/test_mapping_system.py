# SPDX-License-Identifier: BSD-3-Clause
"""The mapping system on kernel sockets, against messages that the tests encode themselves."""
import json
import os
import struct

import pytest

import lisp
import secure
from lab import BUILD, run, wait_for
from mapping_system import (ETR, ETR_CONFIG, ITR, KEYS, OTK, RECORD, SECOND_SERVER, SERVER,
                            SERVER_CONFIG, XTR_ID, Peer, launch)


def lig(net, *words, server=SERVER):
    return json.loads(net.run(BUILD / "app/pxtr-lig", "--json", "-m", server, *words).stdout)


@pytest.mark.parametrize("name, algorithm, length", [
    ("sha1", 1, 12), ("sha1", 1, 20), ("sha256", 2, 16), ("sha256-hkdf", 3, 16)])
def test_server_acknowledges_each_algorithm_in_kind(net, name, algorithm, length):
    launch(net, SERVER_CONFIG, name)
    etr = Peer(net, ETR)
    etr.register(5, algorithm=algorithm, length=length)
    assert etr.receive() == secure.signed(secure.NOTIFY, 5, [RECORD], b"site-secret",
                                          algorithm=algorithm, length=length)


def test_show_sites_gives_the_reason_for_a_refusal(net):
    server, etr = launch(net, SERVER_CONFIG), Peer(net, ETR)
    etr.register(1, secret=b"wrong")
    wait_for(lambda: server.show("sites")[0]["reason"] == "bad-mac")
    etr.register(2, lisp.record("11.0.0.0/8", lisp.locator(ETR)))
    wait_for(lambda: server.show("sites west")[0]["reason"] == "outside-prefixes")
    etr.expect_nothing()
    assert server.show("registrations") == [] and server.show("sites")[0]["refused"] == 2
    assert "in use" in server.refusal("key del site")
    assert "belongs to site west" in server.refusal("site add east prefix 10.0.0.0/8 key itr")
    assert "site-secret" not in server.log() + server.ctl("show running-config").stdout


def test_acknowledged_nonce_is_a_replay_after_kill(net):
    server, etr = launch(net, SERVER_CONFIG), Peer(net, ETR)
    etr.register(100)
    etr.receive()
    server.kill()
    server.start()
    etr.register(100)
    etr.register(101)
    assert secure.nonce_of(etr.receive()) == 101 and server.counter("replays") == 1


def test_server_with_a_full_disk_acknowledges_nothing_and_recovers(net):
    server, etr = launch(net, SERVER_CONFIG, start=False), Peer(net, ETR)
    state = server.directory / "state"
    state.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=256k", "tmpfs", state)
    net.lab.cleanup.callback(run, "umount", "-l", state)
    server.start()
    run("dd", "if=/dev/zero", f"of={state}/filler", "bs=4k", check=False)
    etr.register(1)
    wait_for(lambda: server.show("sites")[0]["reason"] == "not-stored")
    etr.expect_nothing()
    assert "No space left" in server.log() and lig(net, "10.1.0.1")[0]["prefix"] == "10.1.0.0/16"
    (state / "filler").unlink()
    etr.register(2)
    assert secure.nonce_of(etr.receive()) == 2


def test_etr_registers_with_nonces_that_rise_across_kill(net):
    server = Peer(net, SERVER)
    etr = launch(net, ETR_CONFIG + f"map-server add {SERVER} key site\nset xtr-id {XTR_ID}\n"
                 "set site-id 5\n")
    nonces = []
    for _ in range(3):
        message = server.receive(secure.REGISTER)
        assert secure.is_authentic(message[:-24], b"site-secret")
        assert message[-24:] == bytes.fromhex(XTR_ID) + struct.pack("!Q", 5)
        nonces.append(secure.nonce_of(message))
        etr.kill()
        etr.start()
    assert nonces == sorted(set(nonces))

    def acknowledged():
        nonce = secure.nonce_of(server.receive(secure.REGISTER))
        server.send(secure.signed(secure.NOTIFY, nonce, [RECORD], b"site-secret"), ETR)
        return etr.show("map-servers")[0]["state"] == "registered"
    wait_for(acknowledged)


def test_legacy_etr_signs_as_rfc_6830_routers_do(net):
    server = Peer(net, SERVER)
    launch(net, ETR_CONFIG + f"map-server add {SERVER} key site legacy\n", "sha1")
    message = server.receive(secure.REGISTER)
    assert message[12:16] == b"\1\1\0\x14" and secure.is_authentic(message, b"site-secret")


def test_resolution_goes_on_when_one_of_two_servers_is_killed(net):
    first = launch(net, SERVER_CONFIG)
    launch(net, SERVER_CONFIG, address=SECOND_SERVER)
    etr = launch(net, ETR_CONFIG + f"map-server add {SERVER} key site\n"
                 f"map-server add {SECOND_SERVER} key site\n"
                 f"map-resolver add {SERVER}\nmap-resolver add {SECOND_SERVER}\n")
    wait_for(lambda: [row["state"] for row in etr.show("map-servers")] == ["registered"] * 2)
    first.kill()
    answer, = json.loads(etr.ctl("--json", "lig 10.1.2.3").stdout)
    assert (answer["from"], answer["prefix"], answer["authoritative"]) == (ETR, "10.1.0.0/16", True)
    assert etr.show("map-cache") == []


def test_pxtr_lig_asks_a_server_that_is_not_root(net):
    server = launch(net, SERVER_CONFIG, start=False)
    net.lab.directory.chmod(0o755)
    os.chown(server.directory, 65534, 65534)
    program = server.directory / "pxtr"
    run("cp", server.command[0], program)
    server.command[:1] = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", program]
    server.environment["XDG_RUNTIME_DIR"] = str(server.directory)
    server.start()
    etr = Peer(net, ETR)
    etr.register(1, lisp.record("10.1.0.0/16", lisp.locator(ETR, 3, 40), iid=7))
    etr.receive()

    answer, = lig(net, "--iid", "7", "--source", "10.9.9.9", "10.1.2.3")
    assert (answer["from"], answer["iid"], answer["ttl-s"]) == (SERVER, 7, 3600)
    assert answer["rtt-us"] > 0 and answer["locators"][0]["weight"] == 40
    negative, = lig(net, "10.1.2.3")
    assert (negative["prefix"], negative["action"], negative["ttl-s"]) == (
        "10.0.0.0/8", "native", 60)
    assert "native" in net.run(BUILD / "app/pxtr-lig", "-m", SERVER, "2001:db8::1").stdout
    assert net.run(BUILD / "app/pxtr-lig", "-m", SERVER, "nonsense", check=False).returncode == 2
    silent = net.run(BUILD / "app/pxtr-lig", "-m", SECOND_SERVER, "10.0.0.1", check=False)
    assert silent.returncode == 1 and "no answer" in silent.stderr


def secured_request(nonce, secret=b"itr-secret", otk=OTK, **eid_ad):
    return secure.ecm(secure.map_request(nonce, ITR, "10.1.0.1"), ITR, "10.1.0.1",
                      security=secure.security_data(otk, nonce, secret, **eid_ad))


def check_signed_reply(reply, itr_otk=OTK):
    plain = bytes([reply[0] & ~2]) + reply[1:12 + len(RECORD)]
    assert reply == secure.signed_reply(plain, secure.eid_ad("10.1.0.0/16", itr_otk),
                                        secure.hkdf(itr_otk))


def test_server_speaks_lisp_sec_as_the_second_encoder_does(net):
    launch(net, SERVER_CONFIG)
    etr, itr = Peer(net, ETR), Peer(net, ITR)
    etr.register(1)
    etr.receive()
    itr.send(secured_request(70))
    check_signed_reply(itr.receive())

    etr.register(2, flags=secure.CAN_SIGN)
    etr.receive()
    itr.send(secured_request(71))
    assert secure.open_security_data(etr.receive(), b"site-secret") == (
        71, secure.hkdf(OTK), secure.eid_ad("10.1.0.0/16", OTK))


def test_etr_speaks_lisp_sec_as_the_second_encoder_does(net):
    server, itr = Peer(net, SERVER), Peer(net, ITR)
    launch(net, ETR_CONFIG + f"map-server add {SERVER} key site lisp-sec\n")
    server.send(secured_request(70, b"site-secret", secure.hkdf(OTK),
                                eid_ad=secure.eid_ad("10.1.0.0/16", OTK)), ETR)
    check_signed_reply(itr.receive())


def test_itr_speaks_lisp_sec_as_the_second_encoder_does(net):
    server = Peer(net, SERVER)
    itr = launch(net, KEYS + f"listen add {ITR}\nmap-resolver add {SERVER} key itr lisp-sec\n")
    asking = net.start(BUILD / "app/pxtrctl", "--socket", itr.socket, "lig", "10.1.0.1", stdout=-1)
    nonce, otk, empty = secure.open_security_data(server.receive(), b"itr-secret")
    assert empty == b"\0\4\0\2"
    server.send(lisp.map_reply(nonce, lisp.record("10.0.0.0/8", lisp.locator("192.0.2.66"))), ITR)
    server.send(secure.signed_reply(lisp.map_reply(nonce, RECORD),
                                    secure.eid_ad("10.1.0.0/16", otk), secure.hkdf(otk)), ITR)
    output = asking.communicate(timeout=10)[0]
    assert ETR.encode() in output and b"192.0.2.66" not in output


def test_subscription_of_the_second_encoder_survives_kill(net):
    server, etr, itr = launch(net, SERVER_CONFIG), Peer(net, ETR), Peer(net, ITR)
    etr.register(1)
    etr.receive()
    request = secure.map_request(900, ITR, "10.1.0.1", flags=1 << 20, notify=True,
                                 trailer=bytes.fromhex(XTR_ID) + struct.pack("!Q", 5))
    itr.send(secure.ecm(request, ITR, "10.1.0.1"))
    confirmation = itr.receive(secure.NOTIFY)
    assert secure.nonce_of(confirmation) == 900 and secure.is_authentic(confirmation, b"itr-secret")
    itr.send(secure.signed(secure.NOTIFY_ACK, 900, [confirmation[32:]], b"itr-secret"))
    wait_for(lambda: not server.show("subscriptions")[0]["unacknowledged"])

    server.kill()
    server.start()
    etr.register(2, lisp.record("10.1.0.0/16", lisp.locator("192.0.2.8")))
    publication = itr.receive(secure.NOTIFY)
    assert secure.nonce_of(publication) > 900 and secure.is_authentic(publication, b"itr-secret")
    assert publication.endswith(lisp.pack_address("192.0.2.8"))
