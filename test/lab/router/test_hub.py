# SPDX-License-Identifier: BSD-3-Clause
"""A hub whose prefix covers its spoke's, with Linux hosts and a Linux provider between them.

    host -- hub -- provider -- spoke -- host
                    |    |
                 proxy  Internet
"""
import pytest

from hosts import set_up_host, transfer
from lab import wait_for
from two_sites import FORWARDING

HUB, SPOKE, PROXY, INTERNET = range(1, 5)
HUB_HOST = ["203.0.113.10", "2001:db8:e:1::10"]
SPOKE_HOST = ["203.0.113.138", "2001:db8:e:2::10"]
INTERNET_HOST = ["198.18.4.2", "2001:db8:f:4::2"]
COVERING = ["203.0.113.0/24", "2001:db8:e::/48"]
EVERYTHING = ["0.0.0.0/0", "::/0"]
SPOKE_PREFIXES = ["203.0.113.128/26", "2001:db8:e:2::/64"]
KEYS = "".join(f"key add {name} id 1 algorithm sha256-hkdf secret {name}-secret\n"
               for name in ("hub", "spoke"))


def ends(number, end):
    return [f"198.18.{number}.{end}", f"2001:db8:f:{number}::{end}"]


class Network:
    def __init__(self, lab, hub_prefixes, register=""):
        self.lab, self.register = lab, register
        self.provider = lab.namespace(kernel_ipv6=True)
        self.provider.run(*FORWARDING, "net.ipv4.icmp_ratelimit=0", "net.ipv6.icmp.ratelimit=0")
        self.internet = self.attach(INTERNET, kernel_ipv6=True)
        set_up_host(self.internet, INTERNET_HOST, 24, ends(INTERNET, 1))
        self.proxy = self.router(self.attach(PROXY), PROXY, [
            "role add pxtr", "role add map-server", "role add map-resolver",
            *(f"eid-space add {prefix}" for prefix in EVERYTHING),
            *(f"site add hub prefix {prefix} key hub" for prefix in hub_prefixes),
            *(f"site add spoke prefix {prefix} key spoke" for prefix in SPOKE_PREFIXES)])
        self.provider.ip(*(f"route add {prefix} via {gateway}"
                           for prefix, gateway in zip(COVERING, ends(PROXY, 2))))
        self.hub, self.hub_host = self.site(HUB, "hub", hub_prefixes, HUB_HOST,
                                            ["203.0.113.1", "2001:db8:e:1::1"])
        self.spoke, self.spoke_host = self.site(SPOKE, "spoke", SPOKE_PREFIXES, SPOKE_HOST,
                                                ["203.0.113.129", "2001:db8:e:2::1"], 1300)

    def attach(self, number, **options):
        namespace = self.lab.namespace(**options)
        self.lab.cable(self.provider, f"to{number}", namespace, "eth0")
        self.provider.ip(f"address add {ends(number, 1)[0]}/24 dev to{number}",
                         f"address add {ends(number, 1)[1]}/64 dev to{number}")
        return namespace

    def router(self, namespace, number, lines):
        own = ends(number, 2)
        return self.lab.router(namespace, KEYS + "\n".join([
            "port add wan device eth0", f"map-resolver add {ends(PROXY, 2)[0]}",
            f"address add {own[0]}/24 port wan", f"address add {own[1]}/64 port wan",
            *(f"route add default via {gateway}" for gateway in ends(number, 1)),
            *(f"rloc add {rloc}" for rloc in own), *lines]), lcores=1)

    def site(self, number, name, prefixes, addresses, gateways, mtu=1500):
        namespace, host = self.attach(number), self.lab.namespace(kernel_ipv6=True)
        self.lab.cable(namespace, "lan", host, "eth0")
        set_up_host(host, addresses, 26, gateways)
        router = self.router(namespace, number, [
            f"port add lan device lan mtu {mtu}", "role add xtr",
            f"address add {gateways[0]}/26 port lan", f"address add {gateways[1]}/64 port lan",
            f"map-server add {ends(PROXY, 2)[0]} key {name} {self.register}",
            f"use-petr add {ends(PROXY, 2)[0]} priority 1 weight 100",
            *(f"database add {prefix} rloc {rloc} priority 1 weight 100"
              for prefix, rloc in zip(prefixes, ends(number, 2)))])
        wait_for(lambda: router.show("map-servers")[0]["state"] == "registered")
        return router, host


def hops(host, address, *options):
    lines = host.run("traceroute", "-n", "-q", 1, "-N", 1, "-m", 6, "-w", "5,0,0", *options,
                     address).stdout.splitlines()
    return [line.split()[1] for line in lines[1:]]


@pytest.mark.parametrize("prefixes, register", [(COVERING, "proxy-reply"), (EVERYTHING, "")],
                         ids=["covering", "default"])
def test_hub_resolves_its_spoke(lab, prefixes, register):
    net = Network(lab, prefixes, register)
    for family in 0, 1:
        # The answer about an address that is the hub's own must not hide the spoke.
        unused = ["203.0.113.250", "2001:db8:e:9::1"][family]
        net.hub_host.ping(unused, "-W", "0.2", count=1)
        wait_for(lambda: net.hub.show(f"path {HUB_HOST[family]} {unused}")["result"] == "routed")
        net.hub.do("clear stats")
        assert net.hub_host.ping(SPOKE_HOST[family]) == 3
        assert net.hub.show("stats")["forwarding"]["encapsulated"] >= 3
        assert net.spoke_host.ping(INTERNET_HOST[family]) == 3


def test_traceroute_and_path_mtu_discovery_cross_the_tunnels(lab):
    net = Network(lab, COVERING, "proxy-reply")
    for family, gateway in enumerate(["203.0.113.1", "2001:db8:e:1::1"]):
        assert net.hub_host.ping(SPOKE_HOST[family]) == 3
        spoke = ["203.0.113.129", "2001:db8:e:2::1"][family]
        for method in "-U", "-I":
            assert hops(net.hub_host, SPOKE_HOST[family], method) == [
                gateway, ends(HUB, 1)[family], spoke, SPOKE_HOST[family]]
        own = net.hub.ctl(f"traceroute {SPOKE_HOST[family]} source {gateway}").stdout
        assert ends(HUB, 1)[family] in own and "timeout" not in own

        # The spoke's LAN is narrower than the tunnel.
        transfer(lab, net.internet, net.spoke_host, SPOKE_HOST[family], 100_000)

        unused = ["203.0.113.250", "2001:db8:e:9::1"][family]
        answer = net.internet.run("ping", "-nc1", "-W", 5, unused, check=False).stdout
        assert "unreachable" in answer.lower()
