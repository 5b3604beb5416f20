# SPDX-License-Identifier: BSD-3-Clause
"""One router between two wires, with the addresses that most tests use."""
import collections
import re

import pytest
from scapy.layers.inet import ICMP, UDP

import lisp
from wire import PEER_MAC, ROUTER_MAC, Wire, checksums_right, ip

# Each by IP version.
HOST = {4: "203.0.113.10", 6: "2001:db8:1::10"}
EDGE = {4: "203.0.113.1", 6: "2001:db8:1::1"}
RLOC = {4: "192.0.2.1", 6: "2001:db8:ffff::1"}
GATEWAY = {4: "192.0.2.2", 6: "2001:db8:ffff::2"}
FAR_RLOC = {4: "198.18.0.1", 6: "2001:db8:aaaa::1"}
EID = {4: "10.1.0.5", 6: "2001:db8:e:1::5"}
EID_PREFIX = {4: "10.1.0.0/16", 6: "2001:db8:e:1::/64"}
RESOLVER = "198.18.0.200"
AF_XDP_MTU_MAX = 1500

NETWORK = f"""
port add edge device net_af_packet0,iface=edge mac {ROUTER_MAC} mtu {{edge_mtu}} iid {{iid}}
port add core device net_af_packet1,iface=core mac {ROUTER_MAC} mtu {{core_mtu}}
address add 203.0.113.1/24 port edge
address add 2001:db8:1::1/64 port edge
address add 192.0.2.1/24 port core
address add 2001:db8:ffff::1/64 port core
route add 198.18.0.0/15 via 192.0.2.2
route add 2001:db8:aaaa::/48 via 2001:db8:ffff::2
"""
NEIGHBORS = "".join(f"neighbor add {address} mac {PEER_MAC} port {port}\n"
                    for port, addresses in (("edge", HOST), ("core", GATEWAY))
                    for address in addresses.values())
LISP = f"rloc add {RLOC[4]}\nrloc add {RLOC[6]}\nmap-resolver add {RESOLVER}\n"
PROXY = LISP + """
role add pitr
role add petr
eid-space add 10.0.0.0/8 iid {iid}
eid-space add 2001:db8:e::/48 iid {iid}
"""
SITE = LISP + """
role add itr
role add etr
database add 203.0.113.0/24 rloc 192.0.2.1 priority 1 weight 100 iid {iid}
database add 2001:db8:1::/64 rloc 192.0.2.1 priority 1 weight 100 iid {iid}
"""

Testbed = collections.namedtuple("Testbed", "router edge core")
IcmpError = collections.namedtuple("IcmpError", "kind mtu src quoted")
ICMP_KINDS = {
    (4, 3, 0): "net", (4, 3, 1): "host", (4, 3, 3): "port", (4, 3, 13): "prohibited",
    (4, 3, 4): "too-big", (4, 11, 0): "time",
    (6, 1, 0): "net", (6, 1, 3): "host", (6, 1, 4): "port", (6, 1, 1): "prohibited",
    (6, 2, 0): "too-big", (6, 3, 0): "time",
}


def build(lab, config, neighbors=NEIGHBORS, edge_mtu=1500, core_mtu=1500, iid=0, taps=False,
          **options):
    """With taps, the router's kernel has edge0 and core0."""
    inside, outside = lab.namespace(), lab.namespace()
    lab.cable(inside, "edge", outside, "edge", edge_mtu)
    lab.cable(inside, "core", outside, "core", core_mtu)
    edge, core = Wire(outside, "edge"), Wire(outside, "core")
    config = (NETWORK + neighbors + config).format(edge_mtu=edge_mtu, core_mtu=core_mtu, iid=iid)
    if "probe-interval" not in config:
        config += "\nset probe-interval off\n"
    if taps:
        config = re.sub(r"port add (edge|core) .*", r"\g<0> linux \g<1>0", config)
    if lab.driver == "af_xdp":
        if max(edge_mtu, core_mtu) > AF_XDP_MTU_MAX:
            pytest.skip("af_xdp has no jumbo frames")
        config = config.replace("net_af_packet", "net_af_xdp")
    return Testbed(lab.router(inside, config, **options), edge, core)


def mapping(prefix, rloc, priority=1, weight=100, iid=0):
    return f"map-cache add {prefix} rloc {rloc} priority {priority} weight {weight} iid {iid}\n"


def udp(src, dst, size=None, sport=1000, data=b"payload", **header):
    """With size, the IP packet has that many bytes."""
    packet = ip(src, dst, **header) / UDP(sport=sport, dport=9)
    if size is not None:
        data = bytes(i % 251 for i in range(size - len(packet)))
    return packet / data


def to_eid(version=4, **options):
    return udp(HOST[version], EID[version], **options)


def from_tunnel(inner, version=4, ttl=64, tos=0, **options):
    return lisp.encapsulate(ip(FAR_RLOC[version], RLOC[version], ttl, tos), inner, **options)


def icmp_error(packet):
    message = bytes(packet[ICMP] if packet.version == 4 else packet.payload)
    assert checksums_right(packet) and len(packet) <= (576 if packet.version == 4 else 1280)
    return IcmpError(ICMP_KINDS[packet.version, message[0], message[1]],
                     int.from_bytes(message[4:8], "big"), packet.src, message[8:])
