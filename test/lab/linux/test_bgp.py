# SPDX-License-Identifier: BSD-3-Clause
"""Proxy routers with BIRD or FRR beside them, behind a Linux router that spreads flows over them.

    internet -- transit -- site router -- host
                 |   |
            proxy 1  proxy 2
"""
import json
import select
import signal
import socket
import time

import pytest

import lisp
import testbed
from daemons import Frr, start_bird
from lab import ROOT, run, wait_for
from hosts import INTERNET, PAIR, SITE_HOST, set_up_host

SAMPLES = ROOT / "config/bgp"
ANYCAST = "198.18.0.1"
ATTRACTED = ["198.51.100.0/24", "2001:db8:e::/48", ANYCAST]
FLOWS = 32

# BFD goes by the slower end, and a test machine may stall for longer than a router would.
# The static routes are leaks from within the EID space.
TRANSIT = """
router id 192.0.2.1;
protocol device {}
protocol direct internet { ipv4; ipv6; interface "internet"; }
protocol direct core { ipv4; interface "core"; }
protocol kernel { merge paths on; ipv4 { export where source = RTS_BGP; }; }
protocol kernel { merge paths on; ipv6 { export where source = RTS_BGP; }; }
protocol static { ipv4; route 198.51.100.0/26 blackhole; }
protocol static { ipv6; route 2001:db8:e:1::/64 blackhole; }
protocol bfd { interface "*" { interval 500 ms; multiplier 3; }; }
template bgp proxy { local as 64511; passive; bfd on; error wait time 1, 2; }
"""
SESSIONS = """
protocol bgp from proxy { neighbor 192.0.2.129 as 64496;
    ipv4 { import all; export where source ~ [RTS_DEVICE, RTS_STATIC]; }; }
protocol bgp from proxy { neighbor 2001:db8:ffff::129 as 64496;
    ipv6 { import all; export where source ~ [RTS_DEVICE, RTS_STATIC]; }; }
"""


def for_proxy(number, text):
    """Moves the samples' link to a subnet of that proxy's own."""
    for old, new in [("192.0.2.129", f"198.19.{number}.129"),
                     ("192.0.2.130", f"198.19.{number}.130"),
                     ("2001:db8:ffff::", f"2001:db8:fff{number}::"), ("log syslog all;", ""),
                     ("0000:8a:00.0", "net_af_packet0,iface=uplink")]:
        text = text.replace(old, new)
    return text


class Network:
    def __init__(self, lab, proxies, daemon="bird"):
        self.internet, self.transit, self.host = (lab.namespace(kernel_ipv6=True) for _ in range(3))
        site = lab.namespace()
        lab.cable(self.internet, "eth0", self.transit, "internet")
        lab.cable(self.transit, "core", site, "core")
        lab.cable(site, "lan", self.host, "eth0")
        set_up_host(self.internet, INTERNET, 24, ["203.0.113.1", "2001:db8:1::1"])
        set_up_host(self.host, SITE_HOST, 25, ["198.51.100.1", "2001:db8:e:1::1"])
        self.transit.run("sysctl", "-qw", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1",
                         "net.ipv4.fib_multipath_hash_policy=1")
        self.transit.ip("address add 203.0.113.1/24 dev internet",
                        "address add 192.0.2.1/25 dev core",
                        "address add 2001:db8:1::1/64 dev internet")
        config = (PAIR / "site.conf").read_text().replace("add 192.0.2.1 ", f"add {ANYCAST} ")
        lab.router(site, config + "route add 0.0.0.0/0 via 192.0.2.1")

        numbers = range(1, proxies + 1)
        boxes = [self.add_link(lab, number) for number in numbers]
        sessions = "".join(for_proxy(number, SESSIONS) for number in numbers)
        self.bird = start_bird(self.transit, TRANSIT + sessions)
        self.proxies = []
        for number, box in zip(numbers, boxes):
            config = for_proxy(number, (SAMPLES / "proxy.conf").read_text())
            sample = for_proxy(number, (SAMPLES / f"{daemon}.cfg").read_text())
            if daemon == "bird":
                self.proxies.append(lab.router(box, config))
                start_bird(box, sample)
            else:
                self.proxies.append(lab.router(box, config.replace("add 100", "add 254")))
                self.frr = Frr(box, ["bgpd", "bfdd"], sample)
        self.expect_ways(proxies)

    def add_link(self, lab, number):
        box = lab.namespace()
        lab.cable(self.transit, f"p{number}", box, "uplink")
        self.transit.ip(f"address add 198.19.{number}.130/25 dev p{number}",
                        f"address add 2001:db8:fff{number}::130/64 dev p{number}")
        return box

    def ways(self, prefix):
        routes = json.loads(self.transit.run("ip", "-j", "-6" if ":" in prefix else "-4", "route",
                                             "show", prefix).stdout)
        return sum(len(route.get("nexthops", [route])) for route in routes)

    def has_ways(self, count):
        return all(self.ways(prefix) == count for prefix in ATTRACTED)

    def expect_ways(self, count):
        wait_for(lambda: self.has_ways(count), 40)


def learned(router):
    return {route["prefix"] for route in router.show("routes") if route["type"] == "kernel"}


@pytest.mark.parametrize("daemon", ["bird", "frr"])
def test_sample_announces_learns_and_filters_through_the_port(lab, daemon):
    net = Network(lab, 1, daemon)
    proxy, = net.proxies
    wait_for(lambda: learned(proxy) == {"192.0.2.0/25", "203.0.113.0/24", "2001:db8:1::/64"})
    assert [net.internet.ping(address) for address in SITE_HOST] == [3, 3]

    run("birdc", "-s", net.bird, "disable", "internet")
    wait_for(lambda: learned(proxy) == {"192.0.2.0/25"})
    proxy.do("clear stats")
    assert [net.host.ping(address, "-W", "0.2") for address in INTERNET] == [0, 0]
    assert proxy.drops()["no-route"] >= 6

    # The new process has new interfaces, which the daemon has to find. zebra is too busy to hear
    # of them one by one, so it may come upon an address before it knows the interface.
    proxy.kill()
    net.expect_ways(0)
    if daemon == "frr":
        net.frr.processes["zebra"].send_signal(signal.SIGSTOP)
        proxy.namespace.ip(*(f"link set lo mtu {mtu}" for mtu in range(65000, 65300)))
    proxy.start()
    if daemon == "frr":
        net.frr.processes["zebra"].send_signal(signal.SIGCONT)
    run("birdc", "-s", net.bird, "enable", "internet")
    net.expect_ways(1)
    wait_for(lambda: len(learned(proxy)) == 3, 40)
    assert [net.internet.ping(address) for address in SITE_HOST] == [3, 3]


class Echoes:
    """Flows from the Internet to the site and back, so that both the PITR and the PETR count."""

    def __init__(self, net):
        def udp_socket():
            return net.host.lab.cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM))

        with net.host.entered():
            self.server = udp_socket()
        with net.internet.entered():
            self.clients = [udp_socket() for _ in range(FLOWS)]
        self.server.bind(("", 7))

    def round(self, timeout):
        """Sends a packet on each flow, and returns how many did not come back."""
        token, missing = str(time.monotonic()).encode(), FLOWS
        for client in self.clients:
            client.sendto(token, (SITE_HOST[0], 7))
        sockets = [self.server, *self.clients]
        while missing and (ready := select.select(sockets, [], [], timeout)[0]):
            for one in ready:
                data, sender = one.recvfrom(100)
                if one is self.server:
                    one.sendto(data, sender)
                else:
                    missing -= data == token
        return missing

    def lost_until(self, done, timeout):
        """Returns how many were lost, and how many sent."""
        losses = []
        wait_for(lambda: losses.extend(self.round(timeout) for _ in range(5)) or done(), 40)
        return sum(losses), FLOWS * len(losses)


def forwarded(router):
    counts = router.show("stats")["forwarding"]
    return counts["encapsulated"], counts["decapsulated"]


def test_two_proxies_drain_without_loss_and_survive_a_crash(lab, capsys):
    net = Network(lab, 2)
    first, second = net.proxies
    echoes = Echoes(net)
    wait_for(lambda: echoes.round(1) == 0)
    assert all(count > 0 for proxy in net.proxies for count in forwarded(proxy))

    for command, ways in ("drain", 1), ("undrain", 2):
        first.do(command)
        assert echoes.lost_until(lambda: net.has_ways(ways), 5)[0] == 0
        before = forwarded(first)
        assert echoes.round(5) == 0 and (forwarded(first) == before) == (command == "drain")

    second.kill()
    killed_at = time.monotonic()
    lost, sent = echoes.lost_until(lambda: net.has_ways(1), 0.02)
    seconds = time.monotonic() - killed_at
    with capsys.disabled():
        print(f"\nafter the crash, {lost} of {sent} echoes were lost in {seconds:.2f} s")
    assert 0 < lost < sent and echoes.round(5) == 0


def test_routers_with_one_seed_choose_the_same_rloc(lab):
    config = testbed.PROXY + "".join(testbed.mapping(testbed.EID_PREFIX[4], f"198.18.0.{n}")
                                     for n in range(1, 5))
    choices = []
    for seed in 1, 1, 2:
        bed = testbed.build(lab, config + f"set hash-seed {seed}\n")
        bed.edge.send(*(testbed.to_eid(sport=port) for port in range(FLOWS)))
        choices.append([lisp.decapsulate(bed.core.packet()).outer.dst for _ in range(FLOWS)])
    assert choices[0] == choices[1] != choices[2] and len(set(choices[0])) == 4
