# SPDX-License-Identifier: BSD-3-Clause
"""Two sites with a Linux host each: one behind pxtr, and one behind another implementation.

All routers share one link, on which `version` is the only family. The hosts have both.
"""
import collections

from lab import wait_for
from hosts import set_up_host, transfer

# The last part of each address on the link.
PEER, PXTR, GATEWAY = 11, 12, 254
STRETCHED_MACS = {PEER: "02:aa:00:00:00:11", PXTR: "02:aa:00:00:00:12"}
FORWARDING = ["sysctl", "-qw", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1",
              "net.ipv4.conf.all.rp_filter=0", "net.ipv4.conf.default.rp_filter=0"]


class Lan(collections.namedtuple("Lan", "ipv4 ipv6")):
    def addresses(self, number):
        return [f"{self.ipv4}.{number}", f"{self.ipv6}::{number}"]

    @property
    def hosts(self):
        return self.addresses(10)

    @property
    def prefixes(self):
        return [f"{self.ipv4}.0/24", f"{self.ipv6}::/64"]

    @property
    def gateways(self):
        return [f"{self.ipv4}.1/24", f"{self.ipv6}::1/64"]


PEER_LAN = Lan("198.51.100", "2001:db8:a")
PXTR_LAN = Lan("203.0.113", "2001:db8:b")


class Network:
    def __init__(self, lab, version, iid=0):
        self.lab, self.version, self.iid = lab, version, iid
        self.switch = lab.namespace(kernel_ipv6=True)
        # OOR sends everything through a gateway, even to its own subnet.
        self.switch.run(*FORWARDING)
        # Without an address of its own, a bridge changes it as ports are added.
        self.switch.ip("link add switch up address 02:00:00:00:00:fe mtu 1600 type bridge "
                       "mcast_snooping 0",
                       f"address add {self.on_link(GATEWAY)} dev switch")

    def rloc(self, number):
        return f"192.0.2.{number}" if self.version == 4 else f"2001:db8:ffff::{number}"

    def on_link(self, number):
        return f"{self.rloc(number)}/{24 if self.version == 4 else 64}"

    def node(self, number, linux):
        """The link has room for the tunnel's headers."""
        namespace = self.lab.namespace(kernel_ipv6=linux)
        self.lab.cable(namespace, "wan", self.switch, f"to{number}", 1600)
        self.switch.ip(f"link set to{number} master switch")
        if linux:
            namespace.ip(f"address add {self.on_link(number)} dev wan")
        return namespace

    def host(self, router, lan):
        host = self.lab.namespace(kernel_ipv6=True)
        self.lab.cable(router, "lan", host, "eth0")
        set_up_host(host, lan.hosts, 24, lan.addresses(1))
        return host

    def pxtr(self, *lines, lan=""):
        """Returns a tunnel router of some kind, and the host on its other port."""
        namespace = self.node(PXTR, linux=False)
        host = self.host(namespace, PXTR_LAN)
        return self.lab.router(namespace, "\n".join([
            "port add wan device net_af_packet0,iface=wan mtu 1600",
            f"port add lan device net_af_packet1,iface=lan iid {self.iid} {lan}",
            f"address add {self.on_link(PXTR)} port wan",
            *(f"address add {address} port lan" for address in PXTR_LAN.gateways),
            f"rloc add {self.rloc(PXTR)}",
            *lines])), host

    def database(self, verb, number):
        return [f"database {verb} {prefix} rloc {self.rloc(number)} priority 1 weight 100 "
                f"iid {self.iid}" for prefix in PXTR_LAN.prefixes]


def stretch(network, peer, encapsulation, lan=""):
    """One Ethernet between pxtr and a peer's `lan`. Returns the peer's host and pxtr's."""
    namespace, hosts = network.node(PXTR, linux=False), []
    for number, router in (PEER, peer), (PXTR, namespace):
        host = network.lab.namespace(kernel_ipv6=True)
        host.addresses = PXTR_LAN.addresses(number)
        network.lab.cable(router, "lan", host, "eth0")
        host.ip(f"link set eth0 address {STRETCHED_MACS[number]}")
        set_up_host(host, host.addresses, 24, [])
        hosts.append(host)
    network.lab.router(namespace, "\n".join([
        "port add wan device net_af_packet0,iface=wan mtu 1600",
        f"port add lan device net_af_packet1,iface=lan iid {network.iid} {lan}",
        f"address add {network.on_link(PXTR)} port wan", f"rloc add {network.rloc(PXTR)}",
        f"instance add {network.iid} encapsulation {encapsulation} ethernet",
        "role add xtr", "set probe-interval off",
        *(f"map-cache add {mac} rloc {network.rloc(PEER)} priority 1 weight 1 iid {network.iid}"
          for mac in ("ff:ff:ff:ff:ff:ff", STRETCHED_MACS[PEER]))]))
    return hosts


def reach(host, lan):
    """Other routers drop the packets that wait for a mapping or a neighbor."""
    for address in lan.hosts:
        wait_for(lambda: host.ping(address, "-W", "0.3", count=1))


def talk(lab, peer_host, pxtr_host):
    reach(pxtr_host, PEER_LAN)
    for theirs, ours in zip(PEER_LAN.hosts, PXTR_LAN.hosts):
        transfer(lab, pxtr_host, peer_host, theirs, 200_000)
        transfer(lab, peer_host, pxtr_host, ours, 200_000)
