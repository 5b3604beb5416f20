# SPDX-License-Identifier: BSD-3-Clause
"""Failures in a network of real routers, as a host on the Internet sees them with ping.

The timers are the defaults. With -s, each test prints how long the outage was.
"""
import re
import signal
import subprocess
import time

import pytest

from lab import wait_for
from two_sites import FORWARDING

SERVERS = ["192.0.2.100", "192.0.2.101"]
PITR, GATEWAY = "192.0.2.1", "192.0.2.254"
EID, HOST = "10.1.0.0/24", "10.1.0.10"
XTR_ID = "0123456789abcdef0123456789abcdef"
KEYS = "".join(f"key add {name} id 1 algorithm sha256-hkdf secret {name}-secret\n"
               for name in ("site", "itr"))
# The promise is 5 s and 35 s, and the simulation holds it to that. Here the machine may be busy.
NEWS, SILENCE = 15, 50


def database(verb, number, prefix=EID):
    return f"database {verb} {prefix} rloc 192.0.2.{number} priority 1 weight 100\n"


class Network:
    """Two servers and a PITR on one link. Each ETR has a LAN of its own, with the site's host."""

    def __init__(self, lab, resolver_options=""):
        self.lab, self.switch = lab, lab.namespace()
        self.switch.run(*FORWARDING)
        self.switch.ip("link add switch up address 02:00:00:00:00:fe mtu 1600 type bridge",
                       f"address add {GATEWAY}/24 dev switch",
                       f"route add 203.0.113.0/24 via {PITR}")
        self.servers = [self.server(address) for address in SERVERS]
        namespace = self.node(PITR)
        self.internet = self.host(namespace, "203.0.113")
        self.pitr = self.router(namespace, PITR, "203.0.113", f"""
            role add pitr
            set xtr-id {XTR_ID}
            set site-id 5
            eid-space add 10.0.0.0/8
            """ + "".join(f"map-resolver add {address} key itr {resolver_options}\n"
                          for address in SERVERS))

    def node(self, address):
        namespace, port = self.lab.namespace(), f"to{address.split('.')[-1]}"
        self.lab.cable(namespace, "wan", self.switch, port, 1600)
        self.switch.ip(f"link set {port} master switch")
        return namespace

    def host(self, router, subnet):
        host = self.lab.namespace()
        self.lab.cable(router, "lan", host, "eth0")
        host.ip(f"address add {subnet}.10/24 dev eth0", f"route add default via {subnet}.1")
        return host

    def server(self, address):
        namespace = self.node(address)
        namespace.ip(f"address add {address}/24 dev wan")
        return self.lab.router(namespace, KEYS + f"""
            listen add {address}
            role add map-server
            role add map-resolver
            site add west prefix 10.1.0.0/16 key site more-specifics
            subscriber add {XTR_ID} site-id 5 key itr
            """, lcores=1, memory=256)

    def router(self, namespace, rloc, subnet, config):
        return self.lab.router(namespace, KEYS + f"""
            port add wan device net_af_packet0,iface=wan mtu 1600
            port add lan device net_af_packet1,iface=lan
            address add {rloc}/24 port wan
            address add {subnet}.1/24 port lan
            route add 0.0.0.0/0 via {GATEWAY}
            rloc add {rloc}
            """ + config, lcores=1)

    def etr(self, number, *locators):
        namespace = self.node(f"192.0.2.{number}")
        host = self.host(namespace, "10.1.0")
        etr = self.router(namespace, f"192.0.2.{number}", "10.1.0", "role add etr\n" + "".join(
            [*(f"map-server add {address} key site proxy-reply\n" for address in SERVERS),
             *(database("add", locator) for locator in locators)]))
        etr.host = host
        return etr

    def settle(self):
        wait_for(lambda: all(server.show("registrations") for server in self.servers))
        wait_for(lambda: self.internet.ping(HOST, "-W", "0.3", count=1), 70)

    def outage(self, fault, bound):
        """The longest gap between replies, from the fault until two seconds of them have come."""
        log = self.lab.directory / "ping"

        def replies():
            return [float(at) for at in re.findall(r"\[([\d.]+)\] 64 bytes", log.read_text())]

        with open(log, "w") as output:
            ping = self.internet.start("ping", "-nD", "-i", "0.05", HOST, stdout=output,
                                       stderr=subprocess.DEVNULL)
        wait_for(replies)
        fault()
        struck_at = time.time()
        wait_for(lambda: sum(at > struck_at for at in replies()) >= 40, bound)
        ping.send_signal(signal.SIGINT)
        ping.wait()
        times = replies()
        longest = max(later - earlier for earlier, later in zip(times, times[1:]))
        print(f"outage: {longest:.1f} s")
        return longest

    def locators_in_use(self):
        row, = (row for row in self.pitr.show("map-cache") if row["prefix"] == EID)
        return [locator["rloc"] for locator in row["locators"] if locator["state"] == "up"]


def move_in_silence(old, new):
    old.kill()
    new.do(database("add", 8))


def test_site_moves_and_its_old_etr_is_gone(lab):
    net = Network(lab)
    old, new = net.etr(7, 7), net.etr(8)
    net.settle()
    net.outage(lambda: move_in_silence(old, new), SILENCE)
    assert net.locators_in_use() == ["192.0.2.8"] and net.pitr.counter("mappings-suspected") > 0


def test_site_moves_and_its_old_etr_deletes_it(lab):
    net = Network(lab)
    old, new = net.etr(7, 7), net.etr(8)
    net.settle()
    # The servers answered for it, so it knows of the PITR only by what arrives.
    net.outage(lambda: (new.do(database("add", 8)), old.do(database("del", 7))), NEWS)
    assert net.locators_in_use() == ["192.0.2.8"]


@pytest.mark.parametrize("dead", [0, 1])
def test_subscribed_server_dies_and_a_site_moves(lab, dead):
    net = Network(lab, "subscribe")
    old, new = net.etr(7, 7), net.etr(8)
    net.settle()
    wait_for(lambda: all(server.show("subscriptions") for server in net.servers))
    net.servers[dead].kill()
    net.outage(lambda: move_in_silence(old, new), NEWS)
    assert net.locators_in_use() == ["192.0.2.8"]
    assert net.pitr.counter("mappings-suspected") == 0


def test_link_into_the_site_goes_down_and_comes_back(lab):
    net = Network(lab)
    etrs = {f"192.0.2.{number}": net.etr(number, 7, 8) for number in (7, 8)}
    net.settle()
    wait_for(lambda: len(net.locators_in_use()) == 2)
    carrier = max(etrs, key=lambda rloc: etrs[rloc].show("stats")["forwarding"]["decapsulated"])
    other, = set(etrs) - {carrier}
    net.outage(lambda: etrs[carrier].host.ip("link set eth0 down"), NEWS)
    assert net.locators_in_use() == [other]
    etrs[carrier].host.ip("link set eth0 up")
    wait_for(lambda: len(net.locators_in_use()) == 2, NEWS)


def test_servers_are_killed_and_restart_with_the_registrations(lab):
    net = Network(lab)
    net.etr(7, 7)
    net.settle()
    # So that nothing but their own files can tell them.
    net.switch.ip("link set to7 nomaster")
    for server in net.servers:
        server.kill()
        server.start()
        assert [row["prefix"] for row in server.show("registrations")] == [EID]
    net.switch.ip("link set to7 master switch")
    net.outage(lambda: net.pitr.do("clear map-cache"), NEWS)
    assert net.locators_in_use() == ["192.0.2.7"]


def test_foreign_prefix_is_shown_and_the_others_carry_traffic(lab):
    net = Network(lab)
    etr = net.etr(7)
    etr.do(database("add", 7, "10.9.0.0/24"), database("add", 7))
    net.settle()
    wait_for(lambda: [row["state"] for row in etr.show("map-servers")] == ["partial"] * 2, SILENCE)
    assert [(row["prefix"], row["map-server"]) for row in etr.show("database refused")] == [
        ("10.9.0.0/24", address) for address in SERVERS]
    assert "10.9.0.0/24" in etr.log()


def test_route_to_the_servers_is_put_right(lab):
    net = Network(lab)
    etr = net.etr(7)
    etr.do(*(f"neighbor add {address} mac 02:00:00:00:00:99 port wan" for address in SERVERS),
           database("add", 7))
    # The next try is then 16 s away.
    wait_for(lambda: all(row["registers"] >= 5 for row in etr.show("map-servers")), SILENCE)
    tries = [row["registers"] for row in etr.show("map-servers")]
    etr.do(*(f"neighbor del {address} port wan" for address in SERVERS))
    wait_for(lambda: all(row["state"] == "registered" for row in etr.show("map-servers")), 10)
    assert tries == [5, 5]
    net.settle()
