# SPDX-License-Identifier: BSD-3-Clause
"""The sample configurations for multicast, as a network with Linux hosts at its sites."""
from hosts import set_up_host
from lab import ROOT, wait_for

SAMPLES = ROOT / "config/multicast"


class Sites:
    """Site n has the RLOC 192.0.2.1n. Each router's LAN is a bridge, in a namespace of them."""

    def __init__(self, lab, numbers, edit=str):
        self.lab, self.edit, self.core, self.lans = lab, edit, lab.namespace(), lab.namespace()
        self.core.ip("link add core up address 02:00:00:00:00:10 type bridge ageing_time 0",
                     "address add 192.0.2.10/24 dev core", "link set core promisc on")
        self.server = lab.router(self.core, edit((SAMPLES / "server.conf").read_text()), lcores=1)
        self.routers, self.hosts = {}, 0
        for number in numbers:
            self.lans.ip(f"link add lan{number} up type bridge mcast_snooping 0")
            self.routers[number] = self.add_router(number, 10 + number)

    def attach(self, number):
        namespace = self.lab.namespace()
        self.lab.cable(namespace, "eth1", self.core, f"to{number}", 1600)
        self.core.ip(f"link set to{number} master core")
        return namespace

    def add_router(self, site, number, place=1):
        namespace, base = self.attach(number), 64 * (site - 1)
        self.lab.cable(namespace, "eth2", self.lans, f"to{number}")
        self.lans.ip(f"link set to{number} master lan{site}")
        config = (SAMPLES / "site.conf").read_text()
        for old, new in (("192.0.2.11", f"192.0.2.{number}"), (".0/26", f".{base}/26"),
                         (".1/26", f".{base + place}/26"), ("::1/64", f"::{place}/64"),
                         ("e:11:", f"e:{10 + site}:"),
                         ("eth2", f"eth2 mac 02:00:00:00:{site:02}:{place:02}")):
            config = config.replace(old, new)
        return self.lab.router(namespace, self.edit(config), lcores=1)

    def host(self, site, version=0):
        """With a version it speaks IGMPv2 and MLDv1."""
        host, base = self.lab.namespace(kernel_ipv6=True), 64 * (site - 1)
        self.hosts += 1
        host.addresses = [f"198.51.100.{base + 10 + self.hosts}",
                          f"2001:db8:e:{10 + site}::{10 + self.hosts}"]
        self.lab.cable(host, "eth0", self.lans, f"h{self.hosts}")
        self.lans.ip(f"link set h{self.hosts} master lan{site}")
        host.run("sysctl", "-qw", f"net.ipv4.conf.eth0.force_igmp_version={2 * version}",
                 f"net.ipv6.conf.eth0.force_mld_version={version}")
        set_up_host(host, host.addresses, 26,
                    [f"198.51.100.{base + 1}", f"2001:db8:e:{10 + site}::1"])
        return host

    def await_lists(self, count):
        wait_for(lambda: len(self.server.show("replication-lists")) == count)
