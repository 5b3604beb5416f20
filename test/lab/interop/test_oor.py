# SPDX-License-Identifier: BSD-3-Clause
"""Linux hosts talking through pxtr and a live Open Overlay Router."""
import pytest

from lab import wait_for
from peers import Oor
from two_sites import FORWARDING, GATEWAY, PEER, PEER_LAN, PXTR, PXTR_LAN, Network, reach, talk

SERVER, PEER_MOVED, PXTR_MOVED = 1, 21, 22
SECRET = "site-secret"


class OorNetwork(Network):
    def __init__(self, lab, program, version, iid=0, encapsulation="lisp"):
        super().__init__(lab, version, iid)
        self.program, self.encapsulation = program, encapsulation
        self.resolving = [f"map-resolver add {self.rloc(SERVER)}", "set probe-interval 1s",
                          f"instance add {iid} encapsulation {encapsulation}"]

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
        namespace = self.node(PEER, linux=True)
        host = self.host(namespace, PEER_LAN)
        namespace.run(*FORWARDING)
        namespace.ip(*(f"address add {address} dev lan" for address in PEER_LAN.gateways),
                     f"route add default via {self.rloc(GATEWAY)}")
        config = f"""
            operating-mode = xTR
            encapsulation = {self.encapsulation.upper()}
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
            }}""" for prefix in PEER_LAN.prefixes)
        config += "".join(f"""
            proxy-etr-ipv{family} {{
                address = {self.rloc(petr)}
                priority = 1
                weight = 100
            }}""" for family in (4, 6) if petr)
        xtr = Oor(namespace, self.program, config)
        xtr.expect("Map-Notify message confirms correct registration", 2)
        return xtr, host

    def pxtr_xtr(self, proxy_reply=False):
        xtr, host = self.pxtr(
            "role add itr", "role add etr", *self.database("add", PXTR), *self.resolving,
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


def check_tunnel(network, ours, theirs, probed):
    """Each side takes the other's probe replies, and pxtr has understood every message."""
    for prefix in probed:
        theirs.expect(f"Successfully probed RLOC {network.rloc(PXTR)} .*{prefix}")
    wait_for(lambda: ours.counter("probe-replies-received"))
    stats = ours.show("stats")
    assert stats["forwarding"]["encapsulated"] > 100 and stats["forwarding"]["decapsulated"] > 100
    assert stats["control"]["messages-malformed"] == stats["control"]["map-notifies-bad-mac"] == 0
    assert remote_rlocs(ours) == {network.rloc(PEER): "up"}


def remote_rlocs(router):
    return {rloc["rloc"]: rloc["state"] for rloc in router.show("rlocs")}


def test_proxy_for_an_oor_xtr(oor, lab, version):
    network = OorNetwork(lab, oor, version)
    network.oor_server(PEER_LAN)
    proxy, internet = network.pxtr("role add pitr", "role add petr", *network.resolving,
                                   *(f"eid-space add {prefix}" for prefix in PEER_LAN.prefixes))
    xtr, host = network.oor_xtr(petr=PXTR)
    talk(lab, host, internet)
    check_tunnel(network, proxy, xtr, ["0.0.0.0/0", "::/0"])


@pytest.mark.parametrize("server", ["oor_server", "pxtr_server"])
@pytest.mark.parametrize("proxy_reply, iid", [(False, 0), (True, 100)])
def test_two_sites_with_either_map_server(oor, lab, version, server, proxy_reply, iid):
    network = OorNetwork(lab, oor, version, iid)
    getattr(network, server)(PEER_LAN, PXTR_LAN)
    ours, our_host = network.pxtr_xtr(proxy_reply)
    theirs, their_host = network.oor_xtr(proxy_reply)
    talk(lab, their_host, our_host)
    check_tunnel(network, ours, theirs, PXTR_LAN.prefixes)


def test_each_site_follows_the_others_move(oor, lab, version):
    """The old address goes, and so only an SMR can tell the other side."""
    network = OorNetwork(lab, oor, version)
    network.oor_server(PEER_LAN, PXTR_LAN)
    ours, our_host = network.pxtr_xtr()
    theirs, their_host = network.oor_xtr()
    reach(our_host, PEER_LAN)

    ours.do(f"address add {network.on_link(PXTR_MOVED)} port wan",
            f"rloc add {network.rloc(PXTR_MOVED)}",
            *network.database("add", PXTR_MOVED), *network.database("del", PXTR),
            f"rloc del {network.rloc(PXTR)}", f"address del {network.on_link(PXTR)} port wan")
    reach(their_host, PXTR_LAN)

    theirs.namespace.ip(f"address del {network.on_link(PEER)} dev wan",
                        f"address add {network.on_link(PEER_MOVED)} dev wan",
                        f"route replace default via {network.rloc(GATEWAY)}")
    wait_for(lambda: remote_rlocs(ours) == {network.rloc(PEER_MOVED): "up"}, 30)
    reach(our_host, PEER_LAN)
    assert ours.counter("smrs-received") >= 2


def test_vxlan_gpe_with_oor(oor, lab, version):
    network = OorNetwork(lab, oor, version, 100, "vxlan-gpe")
    network.oor_server(PEER_LAN, PXTR_LAN)
    _, their_host = network.oor_xtr()
    ours, our_host = network.pxtr_xtr()
    talk(lab, their_host, our_host)
    assert ours.show("stats")["forwarding"]["decapsulated"] > 100
