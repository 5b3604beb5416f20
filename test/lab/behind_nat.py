# SPDX-License-Identifier: BSD-3-Clause
"""Sites behind a real Linux NAT, and what is on its public side. The routers run the samples.

    host -- site --+-- NAT -- switch --+-- Map-Server
    host -- site --+                   +-- RTRs
                                       +-- public site -- host
"""
import socket
import time

from scapy.layers.l2 import Ether

from hosts import transfer
from lab import ROOT, wait_for
from two_sites import FORWARDING, GATEWAY, PEER_LAN, PXTR, PXTR_LAN, Lan, Network

# The last part of each address on the public link.
SERVER, RTR, SECOND_RTR, NAT, SECOND_NAT = 10, 20, 21, 30, 31
HOME_LAN, NEIGHBOR_LAN = PEER_LAN, Lan("198.18.7", "2001:db8:c")
SITE_SECRET, RTR_SECRET = "change-this-site-secret", "change-this-rtr-secret"
SAMPLE = {name: (ROOT / f"config/nat-{name}.conf").read_text()
          for name in ("site", "server", "rtr")}
ETH_P_ALL = 3


class NatNetwork(Network):
    """With legacy, the keys and the messages are as Open Overlay Router needs them."""

    def __init__(self, lab, ports="", legacy=False):
        super().__init__(lab, 4)
        self.ports, self.legacy = ports, " legacy" * legacy
        self.nat = self.node(NAT, linux=True)
        self.nat.run(*FORWARDING)
        self.nat.ip("link add inside up address 02:00:00:00:00:fd mtu 1600 type bridge",
                    "address add 192.168.1.1/24 dev inside",
                    f"address add {self.on_link(SECOND_NAT)} dev wan",
                    f"route add default via {self.rloc(GATEWAY)}")
        self.translate(NAT)

    def translate(self, number, ports=""):
        """From now on the NAT has this address, and has forgotten all its entries."""
        self.nat.run("nft", "-f", "-", input=f"""
            flush ruleset
            table ip nat {{
                chain out {{
                    type nat hook postrouting priority 100
                    oifname wan meta l4proto udp snat to {self.rloc(number)}{ports} {self.ports}
                }}
                chain in {{
                    type filter hook input priority 0
                    iifname wan drop
                }}
            }}""")
        self.nat.run("conntrack", "-F")

    def router(self, namespace, sample, *lines, **options):
        text = "\n".join([sample, *lines]).replace("eth1", "wan mtu 1600").replace("eth2", "lan")
        if self.legacy:
            text = text.replace("id 1 algorithm sha256-hkdf", "id 0 algorithm sha1")
            text = text.replace("key home\n", "key home legacy\n")
            text = text.replace("nat-traversal", "nat-traversal legacy")
        return self.lab.router(namespace, text, lcores=1, **options)

    def server(self, *lines):
        prefixes = [HOME_LAN.prefixes[1], *NEIGHBOR_LAN.prefixes, *PXTR_LAN.prefixes]
        return self.router(self.node(SERVER, linux=True), SAMPLE["server"], *lines,
                           *(f"site add home prefix {prefix} key home\n" for prefix in prefixes))

    def rtr(self, number=RTR):
        return self.router(self.node(number, linux=False),
                           SAMPLE["rtr"].replace(self.rloc(RTR), self.rloc(number)))

    def inside(self, number, linux=False):
        namespace = self.lab.namespace(kernel_ipv6=linux)
        self.lab.cable(namespace, "wan", self.nat, f"to{number}", 1600)
        self.nat.ip(f"link set to{number} master inside")
        return namespace

    def site(self, *lines, lan=HOME_LAN, number=2, sample=SAMPLE["site"]):
        """Returns its router and its host."""
        namespace, rloc = self.inside(number), f"192.168.1.{number}"
        host = self.host(namespace, lan)
        sample = sample.replace("192.168.1.2", rloc).replace(HOME_LAN.ipv4, lan.ipv4)
        return self.router(namespace, sample.replace("0003", f"{number:04}"), *lines,
                           f"address add {lan.gateways[1]} port lan",
                           f"database add {lan.prefixes[1]} rloc {rloc} priority 1 weight 1"), host

    def public_site(self, *lines):
        """It knows nothing of NAT traversal."""
        key = "id 0 algorithm sha1" if self.legacy else "id 1 algorithm sha256-hkdf"
        router, host = self.pxtr(
            "role add xtr", *self.database("add", PXTR), f"map-resolver add {self.rloc(SERVER)}",
            f"key add site {key} secret {SITE_SECRET}",
            f"map-server add {self.rloc(SERVER)} key site{self.legacy}", *lines)
        wait_for(lambda: router.show("map-servers")[0]["state"] == "registered")
        return router, host

    def listen(self, namespace, interface):
        """Returns a function that gives the frames which have passed since."""
        with namespace.entered():
            tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL))
            tap.bind((interface, ETH_P_ALL))
        self.lab.cleanup.callback(tap.close)
        tap.setblocking(False)

        def frames():
            try:
                while True:
                    yield Ether(tap.recv(2000))
            except BlockingIOError:
                return
        return frames


def await_relay(site):
    wait_for(lambda: site.show("nat")["state"] == "relayed")


def seconds_until_reached(host, address):
    start = time.monotonic()
    wait_for(lambda: host.ping(address, "-W", "0.3", count=1), 60)
    return time.monotonic() - start


def exchange(lab, first, first_lan, second, second_lan, families=(0, 1)):
    """The first begins, so nothing of the second's has opened a way."""
    for family in families:
        seconds_until_reached(first, second_lan.hosts[family])
        transfer(lab, first, second, second_lan.hosts[family], 100_000)
        transfer(lab, second, first, first_lan.hosts[family], 100_000)
