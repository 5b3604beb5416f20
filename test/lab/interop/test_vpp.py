# SPDX-License-Identifier: BSD-3-Clause
"""Linux hosts talking through pxtr and a live FD.io VPP, with static mappings at both ends."""
import pytest

from hosts import transfer
from lab import wait_for
from peers import Vpp
from two_sites import PEER, PEER_LAN, PXTR, PXTR_LAN, STRETCHED_MACS, Network, stretch, talk


def lisp_commands(network):
    """VPP sends LISP-GPE, which a router without it takes for LISP."""
    tenant = f"vni {network.iid} vrf {network.iid}"
    locators = f"loc-pair {network.rloc(PEER)} {network.rloc(PXTR)} w 1"
    return ["gpe enable", f"gpe iface add {tenant}",
            *(f"gpe entry add {tenant} reid {eid} {locators}" for eid in PXTR_LAN.prefixes)]


def vxlan_commands(network):
    """VPP bridges VXLAN, so it routes through an interface of that bridge."""
    iid, mac = network.iid, "ba:25:cd:f4:ad:38"
    commands = [f"create vxlan tunnel src {network.rloc(PEER)} dst {network.rloc(PXTR)} vni {iid}",
                f"create loopback interface mac {mac}", "set interface state loop0 up",
                "create bridge-domain 1 learn 0", "set interface l2 bridge vxlan_tunnel0 1",
                "set interface l2 bridge loop0 1 bvi",
                *(f"set interface {family} table loop0 {iid}" for family in ("ip", "ip6"))]
    for eid, (own, gateway) in zip(PXTR_LAN.prefixes, [("100.64.0.1/24", "100.64.0.2"),
                                                       ("2001:db8:f::1/64", "2001:db8:f::2")]):
        commands += [f"set interface ip address loop0 {own}",
                     f"set ip neighbor loop0 {gateway} 02:00:00:00:00:99 static",
                     f"ip route add {eid} table {iid} via {gateway} loop0"]
    return commands


def vpp_xtr(network, prefix, tunnel_commands):
    """Returns its host, whose link is in a table of its own if there is an instance."""
    namespace = network.node(PEER, linux=False)
    host = network.host(namespace, PEER_LAN)
    commands = []
    for link in "wan", "lan":
        commands += [f"create host-interface name {link} cksum-gso-disable",
                     f"set interface state host-{link} up"]
    for family in ("ip", "ip6") if network.iid else ():
        commands += [f"{family} table add {network.iid}",
                     f"set interface {family} table host-lan {network.iid}"]
    Vpp(namespace, prefix, [
        *commands,
        f"set interface ip address host-wan {network.on_link(PEER)}",
        *(f"set interface ip address host-lan {address}" for address in PEER_LAN.gateways),
        *tunnel_commands])
    return host


@pytest.mark.parametrize("iid, kind", [(0, "lisp"), (100, "lisp"), (100, "lisp-gpe"),
                                       (100, "vxlan")])
def test_data_packets_cross_to_vpp_and_back(vpp, lab, version, iid, kind):
    network = Network(lab, version, iid)
    commands = vxlan_commands if kind == "vxlan" else lisp_commands
    their_host = vpp_xtr(network, vpp, commands(network))
    ours, our_host = network.pxtr(
        "role add itr", "role add etr", "set probe-interval off", *network.database("add", PXTR),
        f"instance add {iid} encapsulation {kind}",
        *(f"map-cache add {eid} rloc {network.rloc(PEER)} priority 1 weight 100 iid {iid}"
          for eid in PEER_LAN.prefixes))
    talk(lab, their_host, our_host)
    forwarding = ours.show("stats")["forwarding"]
    assert forwarding["encapsulated"] > 100 and forwarding["decapsulated"] > 100


def bridging_commands(network, kind):
    theirs, ours = network.rloc(PEER), network.rloc(PXTR)
    if kind == "vxlan":
        return [f"create vxlan tunnel src {theirs} dst {ours} vni 100",
                "set interface l2 bridge vxlan_tunnel0 1"]
    return ["gpe enable", "gpe iface add vni 100 bd 1",
            *(f"gpe entry add vni 100 bd 1 leid {STRETCHED_MACS[PEER]} reid {mac} "
              f"loc-pair {theirs} {ours} w 1"
              for mac in (STRETCHED_MACS[PXTR], "ff:ff:ff:ff:ff:ff"))]


@pytest.mark.parametrize("kind", ["vxlan", "lisp-gpe"])
def test_one_ethernet_stretches_to_vpp(vpp, lab, version, kind):
    network = Network(lab, version, 100)
    namespace = network.node(PEER, linux=False)
    theirs, ours = stretch(network, namespace, kind)
    Vpp(namespace, vpp, [
        *(line for link in ("wan", "lan") for line in (
            f"create host-interface name {link} cksum-gso-disable",
            f"set interface state host-{link} up")),
        f"set interface ip address host-wan {network.on_link(PEER)}",
        "set interface l2 bridge host-lan 1", *bridging_commands(network, kind)])
    for family in 0, 1:
        wait_for(lambda: ours.ping(theirs.addresses[family], "-W", "0.3", count=1), 30)
        transfer(lab, ours, theirs, theirs.addresses[family], 200_000)
        transfer(lab, theirs, ours, ours.addresses[family], 200_000)
