# SPDX-License-Identifier: BSD-3-Clause
"""Linux hosts that send and receive multicast, at the sites of the sample configurations."""
import time

import pytest
from scapy.layers.inet import UDP
from scapy.utils import wrpcap

import multicast_sites
import tools
from groups import PORT, Receiver, Sender
from lab import run, wait_for
from multicast_sites import SAMPLES
from wire import Wire

SSM, ASM = ["232.1.1.1", "ff3e::8000:1"], ["239.1.1.1", "ff18::1:1"]


class Sites(multicast_sites.Sites):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.underlay = Wire(self.core, "core")

    def copies(self):
        """For each packet since last time, the last parts of its tunnel's two addresses."""
        frames = self.underlay.all_frames(lambda f: UDP in f and f[UDP].dport == 4341, 0.1)
        return sorted(tuple(int(end.split(".")[3]) for end in (f.payload.src, f.payload.dst))
                      for f in frames)


def test_joins_and_leaves_of_every_version(lab):
    sites = Sites(lab, [1, 2, 3])
    source, other, new, old = sites.host(1), sites.host(1), sites.host(2), sites.host(3, version=1)
    specific = [Receiver(new, group, address) for group, address in zip(SSM, source.addresses)]
    general = [[Receiver(host, group) for host in (new, old, other)] for group in ASM]
    sites.await_lists(8)
    # The first packets wait for their lists, and none is lost.
    for family in 0, 1:
        Sender(source, SSM[family]).serves(specific[family])
        Sender(source, ASM[family]).serves(*general[family], size=1400)
        Sender(old, ASM[family]).serves(*general[family])
    assert {(row["group"], row["incoming"], *row["ports"])
            for row in sites.routers[2].show("multicast-routes 232.0.0.0/8")} == {
                (SSM[0], "192.0.2.11", "lan")}

    frames = sites.underlay.all_frames(lambda frame: UDP in frame, 0.1)
    tools.protocols(lab, frames)
    wrpcap(str(lab.directory / "control.pcap"), [f for f in frames if f[UDP].dport == 4342])
    text = run("tshark", "-Vr", lab.directory / "control.pcap").stdout
    assert "Replication List" in text and "Multicast Info" in text and SSM[1] in text
    Sender(other, SSM[0]).send(3)
    Sender(source, ASM[0], ttl=1).send()
    Sender(source, "239.2.1.1").send()
    wait_for(lambda: sites.routers[1].drops().get("no-receiver") == 3)
    assert sites.copies() == []

    lan = Wire(sites.lans, "to13")
    for receiver in *specific, general[0][1], general[1][1]:
        receiver.leave()
    sites.await_lists(4)
    queries = lan.all_frames(lambda frame: frame.src == "02:00:00:00:03:01", 0.1)
    assert sorted(line.split(":")[-1] for line in tools.protocols(lab, queries)
                  if "arp" not in line)[:4] == ["icmpv6", "icmpv6", "igmp", "igmp"]
    for family in 0, 1:
        general[family][0].take(0, 0)
        Sender(source, SSM[family]).send()
        Sender(source, ASM[family]).serves(general[family][0])
    assert sites.copies() == [(11, 12)] * 40

    sender, late = Sender(source, ASM[0]), Receiver(old, ASM[0])
    sender.reach(late)
    finish = tools.trace(sites.routers[1], f"1 dst {ASM[0]}/32")
    sender.send()
    assert finish()[0]["result"] == "replicated"
    for router in sites.server, *sites.routers.values():
        assert router.counter("messages-malformed") + router.counter("map-notifies-unexpected") == 0


@pytest.mark.parametrize("kind", ["vxlan", "lisp-gpe"])
def test_a_tenant_with_another_encapsulation_and_a_narrow_underlay(lab, kind):
    def edit(config):
        tenants = "database", "multicast", "site", "port add lan"
        lines = [f"{line} iid 7" if line.startswith(tenants) else line.replace("mtu 1600", "")
                 for line in config.splitlines()]
        return "\n".join(lines) + f"\ninstance add 7 encapsulation {kind}" * ("xtr" in config)

    sites = Sites(lab, [1, 2, 3], edit)
    source, hosts = sites.host(1), [sites.host(2), sites.host(3)]
    receivers = [[Receiver(host, group) for host in hosts] for group in ASM]
    sites.await_lists(4)
    sender = Sender(source, ASM[0])
    sender.serves(*receivers[0])
    sender.allow_fragments()
    sender.serves(*receivers[0], size=1472)
    # IPv6 learns the path's MTU from its first packet.
    sender = Sender(source, ASM[1])
    sender.send(1, 1452)
    wait_for(lambda: "mtu 14" in source.ip(f"route get {ASM[1]} oif eth0"))
    sender.serves(*receivers[1], size=1452)
    tools.protocols(lab, sites.underlay.all_frames(lambda frame: UDP in frame, 0.1))


def test_of_two_routers_on_a_lan_one_forwards(lab):
    sites = Sites(lab, [1, 2])
    spares = [sites.add_router(site, 20 + site, place=2) for site in (1, 2)]
    for spare in spares:
        wait_for(lambda: [row["elected"] for row in spare.show("queriers")] == [False, False])
    source, host = sites.host(1), sites.host(2)
    receivers = [Receiver(host, group, address) for group, address in zip(SSM, source.addresses)]
    sites.await_lists(2)
    for group, receiver in zip(SSM, receivers):
        Sender(source, group).serves(receiver)
    assert sites.copies() == [(11, 12)] * 40
    assert [row["active"] for row in spares[1].show("joins")] == [False, False]


def test_a_snooping_switch_keeps_neighbor_discovery_for_the_spare_router(lab):
    sites = Sites(lab, [1])
    spare = sites.add_router(1, 21, place=2)
    wait_for(lambda: [row["elected"] for row in spare.show("queriers")] == [False, False])
    sites.routers[1].stop()
    sites.lans.ip("link set lan1 type bridge mcast_snooping 1")
    time.sleep(1)
    sites.routers[1].start()
    wait_for(lambda: "to21 grp ff02::1:ff00:2 " in sites.lans.run("bridge", "mdb").stdout)


def test_an_rtr_replicates_until_it_dies(lab):
    sites = Sites(lab, [1, 2, 3], lambda config: config + "set probe-interval 1s\n")
    rtr = lab.router(sites.attach(20), (SAMPLES / "rtr.conf").read_text(), lcores=1)
    source, hosts = sites.host(1), [sites.host(2), sites.host(3)]
    receivers = [Receiver(host, SSM[0], source.addresses[0]) for host in hosts]
    sites.await_lists(3)
    sender = Sender(source, SSM[0])
    sender.serves(*receivers)
    assert sites.copies() == sorted([(11, 20), (20, 12), (20, 13)] * 20)
    rtr.kill()
    sender.reach(*receivers)
    sites.copies()
    sender.serves(*receivers)
    assert sites.copies() == sorted([(11, 12), (11, 13)] * 20)


def test_two_pitrs_send_a_stream_that_arrives_once(lab):
    sites, internet = Sites(lab, [2]), lab.namespace()
    sites.lans.ip("link add outside up type bridge mcast_snooping 0")
    lab.cable(internet, "eth0", sites.lans, "internet")
    sites.lans.ip("link set internet master outside")
    internet.ip("address add 203.0.113.10/24 dev eth0", "address add 198.18.0.1/32 dev eth0")
    pitrs = {}
    for number in 31, 32:
        namespace = sites.attach(number)
        lab.cable(namespace, "eth2", sites.lans, f"to{number}")
        sites.lans.ip(f"link set to{number} master outside")
        pitrs[f"192.0.2.{number}"] = lab.router(namespace, "\n".join([
            "port add wan device eth1 mtu 1600", "port add out device eth2",
            f"address add 192.0.2.{number}/24 port wan",
            f"address add 203.0.113.{number}/24 port out",
            f"rloc add 192.0.2.{number}", "role add pitr", "eid-space add 198.51.100.0/24",
            "route add 198.18.0.0/24 via 203.0.113.10", "map-resolver add 192.0.2.10",
            "multicast add 232.0.0.0/8"]), lcores=1)
    host, etr = sites.host(2), sites.routers[2]
    etr.do(f"join add {SSM[0]} source 198.18.0.1 port lan")
    sites.await_lists(1)
    lan = Wire(host, "eth0")
    sender = Sender(internet, SSM[0])
    sender.socket.bind(("198.18.0.1", 0))

    def arrivals():
        return [bytes(frame[UDP].payload) for frame in lan.all_frames(
            lambda frame: UDP in frame and frame[UDP].dport == PORT, 0.1)]

    sent = sender.send(20)
    wait_for(lambda: etr.drops().get("wrong-incoming") == 20)
    assert arrivals() == sent
    # Its rival may have taken over in the meantime, since the stream has paused.
    time.sleep(0.3)
    pitrs[etr.show("multicast-routes")[0]["incoming"]].kill()
    wait_for(lambda: sender.send() and arrivals())
    sent = sender.send(20)
    assert arrivals() == sent
    etr.do(f"join del {SSM[0]} source 198.18.0.1 port lan")
    sites.await_lists(0)
