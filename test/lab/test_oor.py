# SPDX-License-Identifier: BSD-3-Clause
"""Linux hosts talking through pxtr and a live Open Overlay Router.

All routers share one link, on which `version` is the only family. Hosts have both.
"""
import collections

import pytest

from lab import wait_for
from peers import Oor
from test_end_to_end import set_up_host, transfer

# The last part of each RLOC.
SERVER, OOR, PXTR, OOR_MOVED, PXTR_MOVED, GATEWAY = 1, 11, 12, 21, 22, 254
SECRET = "site-secret"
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


OOR_LAN = Lan("198.51.100", "2001:db8:a")
PXTR_LAN = Lan("203.0.113", "2001:db8:b")


class Network:
    def __init__(self, lab, program, version, iid=0):
        self.lab, self.program, self.version, self.iid = lab, program, version, iid
        self.switch = lab.namespace(kernel_ipv6=True)
        # OOR sends everything through a gateway, even to its own subnet.
        self.switch.run(*FORWARDING)
        self.switch.ip("link add switch up mtu 1600 type bridge mcast_snooping 0",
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

    def oor_server(self, *lans):
        sites = "".join(f"""
            lisp-site {{
                eid-prefix = {prefix}
                iid = {self.iid}
                key-type = 1
                key = {SECRET}
            }}""" for lan in lans for prefix in lan.prefixes)
        return Oor(self.node(SERVER, linux=True), self.program,
                   "operating-mode = MS\ncontrol-iface = wan\n" + sites)

    def oor_xtr(self, proxy_reply=False, petr=None):
        """Returns it and its host, once its Map-Server has acknowledged both prefixes."""
        namespace = self.node(OOR, linux=True)
        host = self.host(namespace, OOR_LAN)
        namespace.run(*FORWARDING)
        namespace.ip(*(f"address add {address} dev lan" for address in OOR_LAN.gateways),
                     f"route add default via {self.rloc(GATEWAY)}")
        config = f"""
            operating-mode = xTR
            encapsulation = LISP
            map-resolver = {{ {self.rloc(SERVER)} }}
            map-server {{
                address = {self.rloc(SERVER)}
                key-type = 1
                key = {SECRET}
                proxy-reply = {"on" if proxy_reply else "off"}
            }}
            rloc-probing {{
                rloc-probe-interval = 2
                rloc-probe-retries = 1
                rloc-probe-retries-interval = 1
            }}"""
        config += "".join(f"""
            database-mapping {{
                eid-prefix = {prefix}
                iid = {self.iid}
                rloc-iface {{
                    interface = wan
                    ip_version = {self.version}
                    priority = 1
                    weight = 100
                }}
            }}""" for prefix in OOR_LAN.prefixes)
        config += "".join(f"""
            proxy-etr-ipv{family} {{
                address = {self.rloc(petr)}
                priority = 1
                weight = 100
            }}""" for family in (4, 6) if petr)
        xtr = Oor(namespace, self.program, config)
        xtr.expect("Map-Notify message confirms correct registration", 2)
        return xtr, host

    def pxtr(self, *lines):
        """Returns a tunnel router of some kind, and the host on its other port."""
        namespace = self.node(PXTR, linux=False)
        host = self.host(namespace, PXTR_LAN)
        return self.lab.router(namespace, "\n".join([
            "port add wan device net_af_packet0,iface=wan mtu 1600",
            f"port add lan device net_af_packet1,iface=lan iid {self.iid}",
            f"address add {self.on_link(PXTR)} port wan",
            *(f"address add {address} port lan" for address in PXTR_LAN.gateways),
            f"rloc add {self.rloc(PXTR)}",
            f"map-resolver add {self.rloc(SERVER)}",
            "set probe-interval 1s",
            *lines])), host

    def database(self, verb, number):
        return [f"database {verb} {prefix} rloc {self.rloc(number)} priority 1 weight 100 "
                f"iid {self.iid}" for prefix in PXTR_LAN.prefixes]

    def pxtr_xtr(self, proxy_reply=False):
        xtr, host = self.pxtr(
            "role add itr", "role add etr", *self.database("add", PXTR),
            f"set xtr-id {PXTR:032x}",
            f"key add site id 0 algorithm sha1 secret {SECRET}",
            f"map-server add {self.rloc(SERVER)} key site legacy" + " proxy-reply" * proxy_reply)
        wait_for(lambda: xtr.show("map-servers")[0]["notifies"])
        return xtr, host

    def pxtr_server(self, *lans):
        return self.lab.router(self.node(SERVER, linux=True), "\n".join([
            f"listen add {self.rloc(SERVER)}", "role add map-server", "role add map-resolver",
            f"key add site id 0 algorithm sha1 secret {SECRET}",
            *(f"site add lan{number} prefix {prefix} key site iid {self.iid} legacy"
              for number, lan in enumerate(lans) for prefix in lan.prefixes)]), lcores=1)


def reach(host, lan):
    """OOR drops the packets that miss its cache."""
    for address in lan.hosts:
        wait_for(lambda: host.ping(address, "-W", "0.3", count=1))


def talk(lab, oor_host, pxtr_host):
    reach(pxtr_host, OOR_LAN)
    for theirs, ours in zip(OOR_LAN.hosts, PXTR_LAN.hosts):
        transfer(lab, pxtr_host, oor_host, theirs, 200_000)
        transfer(lab, oor_host, pxtr_host, ours, 200_000)


def check_tunnel(network, ours, theirs, probed):
    """Each side takes the other's probe replies, and pxtr has understood every message."""
    for prefix in probed:
        theirs.expect(f"Successfully probed RLOC {network.rloc(PXTR)} .*{prefix}")
    wait_for(lambda: ours.counter("probe-replies-received"))
    stats = ours.show("stats")
    assert stats["forwarding"]["encapsulated"] > 100 and stats["forwarding"]["decapsulated"] > 100
    assert stats["control"]["messages-malformed"] == stats["control"]["map-notifies-bad-mac"] == 0
    assert remote_rlocs(ours) == {network.rloc(OOR): "up"}


def remote_rlocs(router):
    return {rloc["rloc"]: rloc["state"] for rloc in router.show("rlocs")}


def test_proxy_for_an_oor_xtr(oor, lab, version):
    network = Network(lab, oor, version)
    network.oor_server(OOR_LAN)
    proxy, internet = network.pxtr("role add pitr", "role add petr",
                                   *(f"eid-space add {prefix}" for prefix in OOR_LAN.prefixes))
    xtr, host = network.oor_xtr(petr=PXTR)
    talk(lab, host, internet)
    check_tunnel(network, proxy, xtr, ["0.0.0.0/0", "::/0"])


@pytest.mark.parametrize("server", ["oor_server", "pxtr_server"])
@pytest.mark.parametrize("proxy_reply, iid", [(False, 0), (True, 100)])
def test_two_sites_with_either_map_server(oor, lab, version, server, proxy_reply, iid):
    network = Network(lab, oor, version, iid)
    getattr(network, server)(OOR_LAN, PXTR_LAN)
    ours, our_host = network.pxtr_xtr(proxy_reply)
    theirs, their_host = network.oor_xtr(proxy_reply)
    talk(lab, their_host, our_host)
    check_tunnel(network, ours, theirs, PXTR_LAN.prefixes)


def test_each_site_follows_the_others_move(oor, lab, version):
    """The old address goes, and so only an SMR can tell the other side."""
    network = Network(lab, oor, version)
    network.oor_server(OOR_LAN, PXTR_LAN)
    ours, our_host = network.pxtr_xtr()
    theirs, their_host = network.oor_xtr()
    reach(our_host, OOR_LAN)

    ours.do(f"address add {network.on_link(PXTR_MOVED)} port wan",
            f"rloc add {network.rloc(PXTR_MOVED)}",
            *network.database("add", PXTR_MOVED), *network.database("del", PXTR),
            f"rloc del {network.rloc(PXTR)}", f"address del {network.on_link(PXTR)} port wan")
    reach(their_host, PXTR_LAN)

    theirs.namespace.ip(f"address del {network.on_link(OOR)} dev wan",
                        f"address add {network.on_link(OOR_MOVED)} dev wan",
                        f"route replace default via {network.rloc(GATEWAY)}")
    wait_for(lambda: remote_rlocs(ours) == {network.rloc(OOR_MOVED): "up"}, 30)
    reach(our_host, OOR_LAN)
    assert ours.counter("smrs-received") >= 2
