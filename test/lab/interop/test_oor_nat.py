# SPDX-License-Identifier: BSD-3-Clause
"""A live Open Overlay Router in each place of NAT traversal, with a Linux NAT."""
import pytest

from behind_nat import (HOME_LAN, RTR, RTR_SECRET, SECOND_RTR, SERVER, SITE_SECRET, NatNetwork,
                        await_relay, exchange, seconds_until_reached)
from lab import wait_for
from peers import Oor, clause
from two_sites import FORWARDING, GATEWAY, PXTR, PXTR_LAN

KEY = "key-type = 1", f"key = {SITE_SECRET}"


class OorNatNetwork(NatNetwork):
    def __init__(self, lab, program):
        super().__init__(lab, "fully-random", legacy=True)
        self.program = program

    def oor_server(self):
        return Oor(self.node(SERVER, linux=True), self.program, "".join([
            "operating-mode = MS\ncontrol-iface = wan\nms-advertised-rtrs-set = all\n",
            *(clause("lisp-site", f"eid-prefix = {prefix}", *KEY)
              for prefix in (*HOME_LAN.prefixes, *PXTR_LAN.prefixes)),
            clause("ms-rtr-node", "name = relay", f"address = {self.rloc(RTR)}",
                   f"key = {RTR_SECRET}"),
            clause("ms-rtrs-set", "name = all", "ttl = 60", "rtrs = { relay }")]))

    def oor_rtr(self):
        namespace = self.node(RTR, linux=True)
        namespace.ip(f"route add default via {self.rloc(GATEWAY)}")
        return Oor(namespace, self.program, "".join([
            f"operating-mode = RTR\nmap-resolver = {{ {self.rloc(SERVER)} }}\n",
            clause("rtr-ifaces", ("rtr-iface", "iface = wan", "ip_version = 4", "priority = 1",
                                  "weight = 100")),
            clause("rtr-ms-node", f"address = {self.rloc(SERVER)}", f"key = {RTR_SECRET}",
                   "draft-version = NEW")]))

    def oor_xtr(self, namespace, lan, gateway, traversal):
        """Returns its host, once it is registered. Behind a NAT it can have one prefix."""
        host = self.host(namespace, lan)
        namespace.run(*FORWARDING)
        namespace.ip(f"address add {lan.gateways[0]} dev lan", f"route add default via {gateway}")
        Oor(namespace, self.program, "".join([
            f"operating-mode = xTR\nnat_traversal_support = {traversal}\n",
            f"map-resolver = {{ {self.rloc(SERVER)} }}\n",
            clause("map-server", f"address = {self.rloc(SERVER)}", *KEY, "proxy-reply = on"),
            clause("database-mapping", f"eid-prefix = {lan.prefixes[0]}",
                   ("rloc-iface", "interface = wan", "ip_version = 4", "priority = 1",
                    "weight = 100"))])).expect("Map-Notify message confirms correct registration")
        return host

    def oor_site(self):
        namespace = self.inside(2, linux=True)
        namespace.ip("address add 192.168.1.2/24 dev wan")
        return self.oor_xtr(namespace, HOME_LAN, "192.168.1.1", "on")


@pytest.mark.parametrize("theirs", ["site", "server", "rtr"])
def test_oor_in_each_place_of_nat_traversal(oor, lab, theirs):
    net = OorNatNetwork(lab, oor)
    server = net.oor_server() if theirs == "server" else net.server()
    rtr = net.oor_rtr() if theirs == "rtr" else net.rtr()
    public, outside = net.public_site("set probe-interval 1s")
    if theirs == "site":
        home, host = None, net.oor_site()
    else:
        home, host = net.site()
        await_relay(home)
    exchange(lab, outside, PXTR_LAN, host, HOME_LAN, [0] if theirs == "site" else [0, 1])

    public.do("clear stats")
    wait_for(lambda: public.counter("probe-replies-received") > 2)
    assert outside.ping(HOME_LAN.hosts[0]) == 3 and public.counter("rlocs-gone-down") == 0
    for router in {"site": (server, rtr), "server": (home, rtr), "rtr": (home, server)}[theirs]:
        control = router.show("stats")["control"]
        assert control["messages-malformed"] == control["map-notifies-not-relayed"] == 0


def test_a_public_oor_site_follows_a_change_of_rtr(oor, lab):
    net = OorNatNetwork(lab, oor)
    server = net.server(f"rtr add {net.rloc(SECOND_RTR)} key relay")
    rtrs = {net.rloc(number): net.rtr(number) for number in (RTR, SECOND_RTR)}
    outside = net.oor_xtr(net.node(PXTR, linux=True), PXTR_LAN, net.rloc(GATEWAY), "off")
    home, host = net.site("set nat-keepalive 1s")
    await_relay(home)
    exchange(lab, outside, PXTR_LAN, host, HOME_LAN, [0])
    asked = server.counter("map-replies-sent")
    rtrs[home.show("nat")["rtr"]].kill()
    print(f"cut off for {seconds_until_reached(outside, HOME_LAN.hosts[0]):.1f} s")
    assert server.counter("smrs-sent") and server.counter("map-replies-sent") > asked
