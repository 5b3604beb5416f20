# SPDX-License-Identifier: BSD-3-Clause
"""The traffic that a real site carries. Each load is a network, and so many frames for it."""
import random

import network
import traffic
from network import EVERYWHERE, TRANSIT, Network

SHARES = {4: 0.7, 6: 0.3}
ODD_SHARE = 0.02
TENANTS, TENANT_MAPPINGS = 64, 2000
ONE_OF_EACH = {4: [4, 6], 6: [4, 6]}
PLAIN, MIX = "IPv4 in IPv4, untagged", "a site's mix"


def both_families(count, make):
    return [frame for version, share in SHARES.items()
            for frame in make(version, round(count * share))]


def plain(prefixes, count):
    net = Network({4: prefixes[4]}, eid_space=EVERYWHERE)
    return net, traffic.flows(4, prefixes[4], count)


def odd(prefixes, count):
    net, frames = plain(prefixes, count)
    return net, traffic.shuffled(traffic.make_odd(frames, round(count * ODD_SHARE)))


def decapsulation(prefixes, count):
    frames = both_families(count, lambda version, n: traffic.tunnelled(
        version, prefixes[version], TRANSIT[version], n))
    return Network({}, eid_space=EVERYWHERE), traffic.shuffled(frames)


def two_families(prefixes, count):
    net, frames = plain(prefixes, count)
    net.outer = ONE_OF_EACH
    return net, frames


def tagged(prefixes, count):
    net, frames = plain(prefixes, count)
    net.tagged = True
    return net, traffic.tag(frames, network.VLAN_FROM_EDGE)


def tenant_network(prefixes, vxlan):
    """Each tenant's mappings are a sample of the table, with two IPv4 RLOCs."""
    rng = random.Random(0)
    return Network({}, {4: [4, 4], 6: [4, 4]}, EVERYWHERE, vxlan=vxlan, tenants={
        iid: {version: sorted(rng.sample(prefixes[version], round(TENANT_MAPPINGS * share)))
              for version, share in SHARES.items()} for iid in range(1, TENANTS + 1)})


def tenants_in(prefixes, count, vxlan=False):
    net = tenant_network(prefixes, vxlan)
    return net, traffic.shuffled(*(
        traffic.tag(both_families(count // TENANTS, lambda version, n: traffic.flows(
            version, mappings[version], n, seed=iid)), network.TENANT_IN + iid)
        for iid, mappings in net.tenants.items()))


def tenants_out(prefixes, count, vxlan=False):
    net = tenant_network(prefixes, vxlan)
    return net, traffic.shuffled(*(
        both_families(count // TENANTS, lambda version, n: traffic.tunnelled(
            version, mappings[version], TRANSIT[version], n, iid=iid, vxlan=vxlan))
        for iid, mappings in net.tenants.items()))


def mix(prefixes, count):
    """Half goes into tunnels and half comes out, and half of the tunnels are IPv6."""
    bare = traffic.make_odd(both_families(count // 2, lambda version, n: traffic.flows(
        version, prefixes[version], n)), round(count * ODD_SHARE))
    tunnelled = [frame for outer in (4, 6) for frame in both_families(
        count // 4, lambda version, n: traffic.tunnelled(
            version, prefixes[version], TRANSIT[version], n, outer))]
    return (Network(prefixes, ONE_OF_EACH, EVERYWHERE, tagged=True),
            traffic.shuffled(traffic.tag(bare, network.VLAN_FROM_EDGE),
                             traffic.tag(tunnelled, network.VLAN_FROM_CORE)))


# With the share of the first one's rate that each must keep.
LOADS = {
    PLAIN: (plain, None),
    "2% with options or an expired TTL": (odd, 0.8),
    "decapsulation, 30% IPv6": (decapsulation, 0.8),
    "an RLOC of each family": (two_families, 0.8),
    "one VLAN in, one out": (tagged, 0.8),
    "64 tenants in": (tenants_in, 0.6),
    "64 tenants out": (tenants_out, 0.6),
    MIX: (mix, 0.6),
}
