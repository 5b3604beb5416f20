# SPDX-License-Identifier: BSD-3-Clause
"""A DDT tree of real routers on kernel sockets, from the samples in config/."""
import json
import struct

import pytest
from scapy.layers.inet import IP, UDP
from scapy.utils import wrpcap

import lisp
import secure
from lab import BUILD, PXTR, ROOT, run
from mapping_system import ETR, Peer
from tools import METRICS, scrape, telemetry

TOP, SERVER, RESOLVER, CLIENT = "192.0.2.1", "192.0.2.11", "192.0.2.10", "192.0.2.100"
SAMPLE = {name: (ROOT / f"config/ddt-{name}.conf").read_text()
          for name in ("root", "server", "resolver")}
DELEGATION = f"ddt-delegation add 198.51.100.0/24 map-server {SERVER}"
DDT_BIT = 0x04


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name, bits in ("root", 2048), ("server", 2048), ("short", 1024):
        run("openssl", "genrsa", "-out", folder / f"{name}.key", bits)
        run("openssl", "rsa", "-in", folder / f"{name}.key", "-pubout", "-out",
            folder / f"{name}.pub")
    return folder


def start_tree(net):
    net.ip(*(f"address add {address}/32 dev lo" for address in (SERVER, RESOLVER)))
    routers = [net.lab.router(net, text, lcores=1) for text in SAMPLE.values()]
    etr = Peer(net, ETR)
    etr.send(secure.signed(
        secure.REGISTER, 1, [lisp.record("198.51.100.0/26", lisp.locator(ETR))],
        b"change-this-site-secret", secure.PROXY_REPLY | secure.WANT_NOTIFY), SERVER)
    etr.receive(secure.NOTIFY)
    return routers


def sign_tree(root, server, keys):
    root.do(f"ddt-key add first private-key {keys}/root.key", DELEGATION.replace("add", "del"),
            f"{DELEGATION} public-key {keys}/server.pub")
    server.do(f"ddt-key add first private-key {keys}/server.key")


def lig(net, eid):
    answer = net.run(BUILD / "app/pxtr-lig", "--json", "-m", RESOLVER, eid).stdout
    record, = json.loads(answer)
    return record["prefix"], [locator["rloc"] for locator in record["locators"]]


def referral_from(client, node, eid):
    ecm = secure.ecm(secure.map_request(7, CLIENT, eid), CLIENT, eid)
    client.send(bytes([ecm[0] | DDT_BIT]) + ecm[1:], node)
    return client.receive(6)


def dissect(lab, messages, *fields):
    wrpcap(str(lab.directory / "ddt.pcap"),
           [IP(src=TOP, dst=CLIENT) / UDP(sport=4342, dport=4342) / message
            for message in messages])
    lines = run("tshark", "-r", lab.directory / "ddt.pcap", "-T", "fields", "-e_ws.malformed",
                *(f"-e{field}" for field in fields)).stdout.splitlines()
    assert all(line.startswith("\t") for line in lines), lines
    return [line.split() for line in lines]


def test_a_resolver_walks_the_sample_tree(net, keys):
    root, server, resolver = start_tree(net)
    assert lig(net, "198.51.100.7") == ("198.51.100.0/26", [ETR])
    assert lig(net, "198.51.100.70") == ("198.51.100.64/26", [])
    assert lig(net, "2001:db8::1") == ("::/0", [])
    assert [(row["prefix"], row["action"], row["nodes"]) for row in resolver.show("referral-cache")
            ] == [("198.51.100.0/24", "ms-referral", [SERVER]),
                  ("198.51.100.64/26", "ms-not-registered", []), ("::/0", "delegation-hole", [])]
    assert root.show("ddt-delegations") == [{
        "iid": 0, "prefix": "198.51.100.0/24", "kind": "map-server", "address": SERVER,
        "hint": False, "key-tag": None}]
    server.do("ddt-peer add 198.51.100.0/24 address 192.0.2.12")
    assert server.show("ddt-authorities") == [
        {"iid": 0, "prefix": "198.51.100.0/24", "complete": True, "peers": ["192.0.2.12"]}]
    assert telemetry(resolver, "/pxtr/ddt")[0]["cached_negative"] == 2
    resolver.do(METRICS)
    assert f'pxtr_ddt_root_referrals_total{{root="{TOP}"}} 2' in scrape(resolver)
    assert json.loads(resolver.ctl("--json", "clear referral-cache").stdout) == {"cleared": 3}

    sign_tree(root, server, keys)
    resolver.do(f"ddt-root del {TOP}", f"ddt-root add {TOP} public-key {keys}/root.pub")
    assert lig(net, "198.51.100.200") == ("198.51.100.128/25", [])
    assert [row["signed"] for row in resolver.show("referral-cache")] == [True, True]
    assert resolver.show("ddt-roots")[0]["key-tag"] == root.show("ddt-keys")[0]["key-tag"]
    assert root.show("ddt-delegations")[0]["key-tag"] == server.show("ddt-keys")[0]["key-tag"]
    root.ctl("save")
    root.config.write_text(root.config.read_text().replace("map-server", "node"))
    root.ctl("reload")
    resolver.do("clear referral-cache")
    assert lig(net, "198.51.100.7") == ("198.51.100.0/26", [ETR])
    assert [row["action"] for row in resolver.show("referral-cache")] == ["node-referral", "ms-ack"]
    assert "private RSA key" in root.refusal(f"ddt-key add bad private-key {keys}/root.pub")
    assert "2048 to 4096" in resolver.refusal(f"ddt-root add {ETR} public-key {keys}/short.pub")


def test_tshark_and_openssl_read_the_referrals(net, keys):
    root, server, resolver = start_tree(net)
    root.do("ddt-delegation add 203.0.113.0/24 node 2001:db8::9")
    client = Peer(net, CLIENT)
    referrals = [referral_from(client, node, eid) for node, eid in [
        (TOP, "203.0.113.1"), (TOP, "198.51.100.7"), (SERVER, "198.51.100.7"),
        (SERVER, "198.51.100.70"), (SERVER, "198.51.100.200"), (SERVER, "203.0.113.1")]]
    assert dissect(net.lab, referrals, "lisp.mapping.act", "lisp.mapping.eid.ipv4",
                   "lisp.mapping.eid.masklen", "lisp.mapping.ttl", "lisp.referral.incomplete",
                   "lisp.loc.locator") == [line.split() for line in [
                       "0 203.0.113.0 24 1440 0 2001:db8::9", f"1 198.51.100.0 24 1440 0 {SERVER}",
                       f"2 198.51.100.0 25 1440 0 {SERVER}", f"3 198.51.100.64 26 1 0 {SERVER}",
                       "4 198.51.100.128 25 15 0", "5 203.0.113.1 32 0 1"]]

    resolver.do(f"ddt-root del {TOP}", f"ddt-root add {CLIENT}")
    client.send(secure.ecm(secure.map_request(7, CLIENT, "10.1.1.1"), CLIENT, "10.1.1.1"), RESOLVER)
    assert dissect(net.lab, [client.receive(8)], "lisp.ecm.flags.ddt",
                   "lisp.mreq.record.prefix.ipv4") == [["1", "10.1.1.1"]]

    sign_tree(root, server, keys)
    signed = referral_from(client, TOP, "198.51.100.7")
    assert dissect(net.lab, [signed], "lisp.referral.sigcnt", "lisp.lcaf.type") == [["1", "11"]]
    record, signature = signed[12:-256], signed[-256:]
    assert struct.unpack("!I10xHB3x", record[-20:]) == (1440, 256, 2)
    (keys / "covered").write_bytes(record + bytes(256))
    (keys / "signature").write_bytes(signature)
    run("openssl", "dgst", "-sha256", "-verify", keys / "root.pub", "-signature",
        keys / "signature", keys / "covered")


@pytest.mark.parametrize("sample, added, cause", [
    ("root", "", ""), ("server", "", ""), ("resolver", "", ""),
    ("root", "ddt-root add 192.0.2.2", "no role uses `ddt-root`"),
    ("root", "ddt-delegation add 198.51.100.0/25 node 192.0.2.2", "within another"),
    ("root", "ddt-key add k private-key KEYS/root.key", "has no `public-key`"),
    ("root", "ddt-delegation add 10.0.0.0/8 node 192.0.2.2 public-key KEYS/root.pub", "`ddt-key`"),
    ("server", "ddt-delegation add 198.51.100.0/24 node 192.0.2.2", "for a loop"),
    ("server", "ddt-delegation add 198.51.100.0/26 node 192.0.2.2", "within a `site`"),
    ("server", "site add east prefix 203.0.113.0/24 key west", "in no `ddt-authority`"),
    ("server", "ddt-peer add 198.51.100.0/25 address 192.0.2.2", "never named"),
    ("resolver", "role add ddt-node", "no `ddt-authority`"),
    ("resolver", "ddt-root add 192.0.2.2 public-key KEYS/root.pub", "another root has"),
])
def test_check_warns_of_a_place_in_the_tree_that_cannot_work(keys, sample, added, cause):
    text = run(PXTR, "--check", "-", input=SAMPLE[sample] + added.replace("KEYS", str(keys))).stderr
    assert cause in text and text.count(": warning: ") == bool(cause)
