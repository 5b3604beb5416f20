# SPDX-License-Identifier: BSD-3-Clause
"""One Ethernet across three edge routers and a mapping system, with Linux hosts on it."""
import os
import socket
import threading
import time

import pytest
from scapy.layers.inet import UDP
from scapy.layers.inet6 import ICMPv6ND_NA, ICMPv6ND_NS
from scapy.layers.l2 import ARP, Ether
from scapy.utils import wrpcap

import tools
from hosts import transfer
from lab import ROOT, run, wait_for
from testbed import mapping
from wire import Wire

SAMPLES = ROOT / "config/bridge"
RLOCS = {"a": "192.0.2.11", "b": "192.0.2.12", "c": "192.0.2.13"}
SERVER = "192.0.2.10"
BROADCAST = "ff:ff:ff:ff:ff:ff"
OWN_TYPE = 0x88b5


class Campus:
    """The samples, with an RLOC and an xTR-ID for each edge. A moving host keeps its link."""

    def __init__(self, lab, places="abc", edit=str, core_mtu=1600):
        self.lab, self.core, self.air = lab, lab.namespace(), lab.namespace()
        self.core.ip("link add core up address 02:00:00:00:00:10 type bridge ageing_time 0",
                     f"address add {SERVER}/24 dev core", "link set core promisc on")
        self.underlay = Wire(self.core, "core")
        self.server = lab.router(self.core, (SAMPLES / "server.conf").read_text() + "".join(
            f"subscriber add {number:032} site-id 0 key campus\n" for number in (11, 12, 13)),
            lcores=1)
        self.edit, self.core_mtu, self.routers = edit, core_mtu, {}
        for place in places:
            self.add_edge(place)
        self.settle()

    def add_edge(self, place):
        namespace = self.lab.namespace()
        self.lab.cable(namespace, "eth1", self.core, f"to-{place}", 1600)
        self.lab.cable(namespace, "eth2", self.air, f"to-{place}")
        self.core.ip(f"link set to-{place} master core")
        self.air.ip(f"link add lan-{place} up type bridge mcast_snooping 0",
                    f"link set to-{place} master lan-{place}")
        config = self.edit((SAMPLES / "edge.conf").read_text().replace(
            "mtu 1600", f"mtu {self.core_mtu}")).replace(RLOCS["a"], RLOCS[place])
        self.routers[place] = self.lab.router(
            namespace, config.replace(f"{11:032}", f"{RLOCS[place][-2:]:0>32}"), lcores=1)

    def settle(self, timeout=10):
        for place, router in self.routers.items():
            others = [RLOCS[other] for other in self.routers if other != place]
            wait_for(lambda: [(row["joined"], row["floods-to"]) for row in router.show("bridges")]
                     == [(True, others)], timeout)

    def host(self, place, number):
        host = self.lab.namespace(kernel_ipv6=True)
        host.port, host.mac = f"h{number}", f"02:aa:00:00:00:{number}"
        host.addresses = [f"198.51.100.{number}", f"2001:db8:e::{number}"]
        self.lab.cable(host, "eth0", self.air, host.port)
        host.ip(f"link set eth0 address {host.mac}", f"address add {host.addresses[0]}/24 dev eth0",
                f"address add {host.addresses[1]}/64 dev eth0")
        self.move(host, place)
        return host

    def move(self, host, place):
        self.air.ip(f"link set {host.port} master lan-{place}")

    def macs_at(self, place):
        return {row["mac"]: row["addresses"] for row in self.routers[place].show("macs")
                if row["state"] != "moved"}

    def is_registered(self, eid):
        return any(row["prefix"].startswith(eid + "/") for row in self.server.show("registrations"))


def merging(config):
    return config.replace("proxy-reply", "proxy-reply merge")


def subscribing(config):
    return config.replace(f"map-resolver add {SERVER}", f"map-resolver add {SERVER} key campus "
                          "subscribe").replace("proxy-reply", "proxy-reply tcp")


@pytest.mark.parametrize("kind", ["vxlan", "vxlan-gpe", "lisp-gpe"])
def test_hosts_talk_and_tshark_reads_all_of_it(lab, kind):
    """With `lisp-gpe` the edges answer for their own MAC addresses."""
    campus = Campus(lab, "ab", lambda config: config.replace(
        "encapsulation vxlan", f"encapsulation {kind}").replace(
        " proxy-reply", " proxy-reply" * (kind != "lisp-gpe")))
    near, far = campus.host("a", 10), campus.host("b", 20)
    for address in far.addresses:
        assert near.ping(address, "-t", "1", "-s", "1452", "-M", "do") == 3
    cached, = campus.routers["a"].show(f"map-cache {far.mac} iid 100")
    assert [locator["rloc"] for locator in cached["locators"]] == [RLOCS["b"]]
    assert cached["locators"][0]["packets"] >= 5
    assert set(campus.macs_at("b")[far.mac]) >= set(far.addresses)

    frames = campus.underlay.all_frames(lambda frame: UDP in frame)
    lines = tools.protocols(lab, frames)
    assert any(line.count("eth:") == 2 for line in lines) or kind == "lisp-gpe"
    wrpcap(str(lab.directory / "control.pcap"), [f for f in frames if f[UDP].dport == 4342])
    text = run("tshark", "-Vr", lab.directory / "control.pcap").stdout
    assert "Replication List" in text and BROADCAST in text and far.mac in text
    assert "Expert Info" not in text
    transfer(lab, near, far, far.addresses[0], 200_000)


def test_broadcast_reaches_each_place_once_also_after_one_joins_and_one_leaves(lab):
    campus = Campus(lab, "ab")
    campus.add_edge("c")
    campus.settle(5)
    wires = {place: Wire(campus.air, f"to-{place}") for place in "abc"}

    def flood(place, dst):
        frame = Ether(src="02:aa:00:00:00:0" + place, dst=dst, type=OWN_TYPE) / os.urandom(1500)
        wires[place].send(frame)
        return {other: [bytes(f) == bytes(frame) for f in wire.all_frames(
            lambda f: f.type == OWN_TYPE, 0.1)] for other, wire in wires.items()}

    for place, dst in ("a", BROADCAST), ("c", "01:00:5e:00:00:fb"), ("b", "02:aa:00:00:09:09"):
        assert flood(place, dst) == {other: [True] * (other != place) for other in "abc"}
    # The first frame to a known address may be flooded, and then none is.
    flood("b", "02:aa:00:00:00:0a")
    assert flood("b", "02:aa:00:00:00:0a") == {"a": [True], "b": [], "c": []}

    campus.routers["c"].do("instance del 100")
    del campus.routers["c"]
    campus.settle()
    wait_for(lambda: not campus.is_registered("02:aa:00:00:00:0c"))


def test_arp_and_nd_are_answered_without_a_flood(lab):
    campus = Campus(lab)
    owner, helper, asker = campus.host("a", 10), campus.host("b", 20), campus.host("c", 30)
    gateway = campus.host("a", 11)
    gateway.run("sysctl", "-qw", "net.ipv6.conf.all.forwarding=1")
    assert gateway.ping(helper.addresses[1]) == 3
    for address in owner.addresses:
        assert helper.ping(address) == 3
    wait_for(lambda: all(map(campus.is_registered, owner.addresses)))
    heard, answers = Wire(owner, "eth0"), Wire(asker, "eth0")
    for address in owner.addresses:
        assert asker.ping(address) == 3
    assert campus.routers["c"].counter("arp-nd-answered") == 2
    assert heard.all_frames(lambda f: f.src == asker.mac and f.dst != owner.mac and (
        ARP in f or ICMPv6ND_NS in f)) == []
    assert {f.hwsrc for f in answers.all_frames(lambda f: ARP in f and f.op == 2)} == {owner.mac}
    binding, = campus.routers["c"].show(f"map-cache {owner.addresses[0]} iid 100")
    assert (binding["action"], binding["mac"]) == ("answer", owner.mac)

    # A router must say itself that it is one, or the asker would drop its routes through it.
    assert asker.ping(gateway.addresses[1]) == 3
    assert answers.frame(lambda f: ICMPv6ND_NA in f and f.tgt == gateway.addresses[1]).R == 1

    # Another host takes the address over, and announces it.
    owner.ip(f"address del {owner.addresses[0]}/24 dev eth0")
    helper.ip(f"address add {owner.addresses[0]}/24 dev eth0")
    Wire(helper, "eth0").send(Ether(src=helper.mac, dst=BROADCAST) / ARP(
        hwsrc=helper.mac, psrc=owner.addresses[0], pdst=owner.addresses[0]))
    wait_for(lambda: owner.addresses[0] not in campus.macs_at("a")[owner.mac])
    wait_for(lambda: (asker.ip("neighbor flush all"), asker.ping(owner.addresses[0], "-W", "0.2",
                                                                 count=1))[1])


@pytest.mark.parametrize("edit", [merging, subscribing])
def test_moving_host_keeps_its_connection(lab, edit):
    campus, data = Campus(lab, edit=edit), os.urandom(1 << 20)
    host, server = campus.host("a", 10), campus.host("c", 30)
    with host.entered():
        listener = lab.cleanup.enter_context(socket.create_server(("", 5000)))
    with server.entered():
        sender = lab.cleanup.enter_context(socket.create_connection((host.addresses[0], 5000), 20))
    threading.Thread(target=sender.sendall, args=[data * 3], daemon=True).start()
    with listener.accept()[0] as connection, connection.makefile("rb") as stream:
        connection.settimeout(20)
        for old, new in "ab", "ba":
            assert stream.read(len(data)) == data
            campus.move(host, new)
            host.ping(server.addresses[0], "-W", "0.1", count=1)
            wait_for(lambda: host.mac in campus.macs_at(new).keys() - campus.macs_at(old).keys())
            assert server.ping(host.addresses[0]) == 3
            wait_for(lambda: RLOCS[new] in str(campus.routers["c"].show(
                f"map-cache {host.mac} iid 100")))
        assert stream.read(len(data)) == data


def test_old_edge_passes_strays_on_and_a_restarted_one_finds_its_silent_host(lab):
    campus = Campus(lab)
    host, server = campus.host("a", 10), campus.host("c", 30)
    for one in host, server:
        one.run("sysctl", "-qw", "net.ipv6.conf.eth0.disable_ipv6=1")
    assert server.ping(host.addresses[0]) == 3
    for one, other in (host, server), (server, host):
        one.ip(f"neighbor replace {other.addresses[0]} lladdr {other.mac} dev eth0")
    campus.routers["a"].kill()
    campus.routers["a"].start()
    campus.settle()
    wait_for(lambda: server.ping(host.addresses[0], "-W", "0.2", count=1))

    campus.routers["c"].do(mapping(host.mac, RLOCS["a"], iid=100))
    campus.move(host, "b")
    host.ping(server.addresses[0], "-W", "0.1", count=1)
    wait_for(lambda: host.mac not in campus.macs_at("a"))
    assert server.ping(host.addresses[0]) == 3 and campus.routers["c"].counter("smrs-received")


def test_underlay_without_room_for_the_headers_still_carries_tcp_and_large_datagrams(lab):
    campus = Campus(lab, "ab", core_mtu=1500)
    near, far = campus.host("a", 10), campus.host("b", 20)
    assert near.ping(far.addresses[0], "-s", "3000", "-M", "dont") == 3
    for address in far.addresses:
        transfer(lab, near, far, address, 200_000)
        assert "mtu 1450" in near.ip(f"route get {address}")


def test_edges_find_each_other_again_after_the_server_has_lost_its_state(lab):
    campus = Campus(lab, "ab")
    near, far = campus.host("a", 10), campus.host("b", 20)
    campus.server.stop()
    (campus.server.directory / "state/state.mdb").unlink()
    campus.server.start()
    for router in campus.routers.values():
        router.do("clear map-cache")
    time.sleep(0.5)
    campus.settle()
    assert near.ping(far.addresses[0]) == 3


def test_edge_may_be_the_map_server(lab):
    serving = "".join(line for line in (SAMPLES / "server.conf").read_text().splitlines(True)
                      if line.startswith(("role", "site")))
    campus = Campus(lab, "", lambda config: config.replace(SERVER, "192.0.2.12") + serving)
    campus.add_edge("b")
    campus.edit = lambda config: config.replace(SERVER, "192.0.2.12")
    campus.add_edge("a")
    campus.settle()
    host, other = campus.host("a", 10), campus.host("a", 11)
    for old, new in "ab", "ba":
        campus.move(host, new)
        wait_for(lambda: host.ping(other.addresses[0], "-W", "0.2", count=1))
        wait_for(lambda: host.mac in campus.macs_at(new).keys() - campus.macs_at(old).keys())
        assert other.ping(host.addresses[0]) == 3


def test_reload_changes_the_encapsulation_and_the_rloc(lab):
    campus = Campus(lab, "ab")
    near, far = campus.host("a", 10), campus.host("b", 20)
    assert near.ping(far.addresses[0]) == 3
    for router in campus.routers.values():
        router.config.write_text(router.config.read_text().replace(
            "encapsulation vxlan", "encapsulation vxlan-gpe").replace(RLOCS["b"], RLOCS["c"]))
        router.do("reload")
    campus.routers["c"] = campus.routers.pop("b")
    wait_for(lambda: near.ping(far.addresses[0], "-W", "0.2", count=1))
    wait_for(lambda: RLOCS["c"] in campus.routers["a"].show("bridges")[0]["floods-to"])


def test_answer_does_not_draw_a_switch_away_from_its_own_host(lab):
    campus = Campus(lab, "ab")
    owner, asker, far = campus.host("a", 10), campus.host("a", 11), campus.host("b", 20)
    owner.run("sysctl", "-qw", "net.ipv6.conf.eth0.disable_ipv6=1")
    assert far.ping(owner.addresses[0]) == 3
    campus.routers["a"].kill()
    campus.routers["a"].start()
    campus.settle()
    assert asker.ping(owner.addresses[0], "-W", "0.3", count=6) == 6


def test_address_of_a_dead_edge_is_taken_over_amid_many_new_hosts(lab):
    campus = Campus(lab)
    owner, heir, asker = campus.host("a", 10), campus.host("b", 20), campus.host("c", 30)
    assert heir.ping(owner.addresses[0]) == 3 and asker.ping(owner.addresses[0]) == 3
    campus.routers["a"].kill()
    before = campus.routers["b"].counter("smrs-sent")
    Wire(campus.air, "to-b").send(*(
        bytes([2, 0xbb, 0, 0, n >> 8, n & 255]) * 2 + b"\x88\xb5" + bytes(46) for n in range(300)))
    heir.ip(f"address add {owner.addresses[0]}/24 dev eth0")
    Wire(heir, "eth0").send(Ether(src=heir.mac, dst=BROADCAST) / ARP(
        hwsrc=heir.mac, psrc=owner.addresses[0], pdst=owner.addresses[0]))
    wait_for(lambda: (asker.ip("neighbor flush all"), asker.ping(owner.addresses[0], "-W", "0.2",
                                                                 count=1))[1])
    time.sleep(0.3)
    assert campus.routers["b"].counter("smrs-sent") - before < 10
