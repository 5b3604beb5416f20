# SPDX-License-Identifier: BSD-3-Clause
"""Linux hosts talking through pxtr and a live FD.io VPP, with static mappings at both ends."""
import pytest

from peers import Vpp
from two_sites import PEER, PEER_LAN, PXTR, PXTR_LAN, Network, talk


def vpp_xtr(network, prefix):
    """Returns its host, whose link is in a table of its own if there is an instance."""
    namespace = network.node(PEER, linux=False)
    host = network.host(namespace, PEER_LAN)
    tenant = f"vni {network.iid} vrf {network.iid}"
    locators = f"loc-pair {network.rloc(PEER)} {network.rloc(PXTR)} w 1"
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
        "gpe enable",
        f"gpe iface add {tenant}",
        *(f"gpe entry add {tenant} reid {eid} {locators}" for eid in PXTR_LAN.prefixes)])
    return host


@pytest.mark.parametrize("iid", [0, 100])
def test_data_packets_cross_to_vpp_and_back(vpp, lab, version, iid):
    network = Network(lab, version, iid)
    their_host = vpp_xtr(network, vpp)
    ours, our_host = network.pxtr(
        "role add itr", "role add etr", "set probe-interval off", *network.database("add", PXTR),
        *(f"map-cache add {eid} rloc {network.rloc(PEER)} priority 1 weight 100 iid {iid}"
          for eid in PEER_LAN.prefixes))
    talk(lab, their_host, our_host)
    forwarding = ours.show("stats")["forwarding"]
    assert forwarding["encapsulated"] > 100 and forwarding["decapsulated"] > 100
