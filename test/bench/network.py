# SPDX-License-Identifier: BSD-3-Clause
"""The proxy router that is measured, in pxtr's words and in VPP's."""
import dataclasses
import functools

import tables
import traffic

# Contiguous mappings start here. Decapsulated packets go to the transit prefix.
EID_SPACE = {4: (16 << 24, 4), 6: (0x3fff << 112, 20)}
EVERYWHERE = {4: (0, 0), 6: (0, 0)}
MAPPING_LEN = {4: 24, 6: 48}
TRANSIT = {4: (0x64400000, 10), 6: (0x20010db800aa << 80, 48)}
RLOC_SPACE = {4: "198.18.0.0/15", 6: "2001:db8:ff::/48"}
GATEWAY = {4: "192.0.2.2", 6: "2001:db8::2"}
LINK_LEN = {4: 24, 6: 64}
# The router's address and its gateway's on a VLAN that leads to the transit prefix.
TRANSIT_LINK = {4: ("203.0.113.1", "203.0.113.2"), 6: ("2001:db8:1::1", "2001:db8:1::2")}
# Bare and tunnelled packets come in by the first two, and go out by the others.
VLAN_FROM_EDGE, VLAN_FROM_CORE, VLAN_TO_CORE, VLAN_TO_EDGE = 10, 11, 20, 21
# The VLAN of a tenant, in each direction, is this much above its instance ID.
TENANT_IN, TENANT_OUT = 1000, 2000


def contiguous(version, count, first=0):
    start, length = EID_SPACE[version][0], MAPPING_LEN[version]
    step = 1 << tables.BITS[version] - length
    return [(start + index * step, length) for index in range(first, first + count)]


@dataclasses.dataclass
class Link:
    port: str
    vlan: int = 0
    iid: int = 0
    addresses: dict = dataclasses.field(default_factory=dict)  # own and gateway, by IP version
    routes: list = dataclasses.field(default_factory=list)  # of IP version and prefix

    def name(self):
        return f"{self.port}.{self.vlan}" if self.vlan else self.port

    def pxtr_lines(self):
        name = self.name()
        if self.vlan:
            yield f"vlan add {name} port {self.port} id {self.vlan} iid {self.iid}"
        for version, (own, gateway) in self.addresses.items():
            yield f"address add {own}/{LINK_LEN[version]} port {name}"
            yield f"neighbor add {gateway} mac {traffic.GATEWAY_MAC} port {name}"
        for version, prefix in self.routes:
            yield f"route add {prefix} via {self.addresses[version][1]} iid {self.iid}"

    def vpp_lines(self, lender):
        """A link with no address borrows the lender's, or VPP would take no IP from it."""
        name = self.name()
        if self.vlan:
            yield f"create sub-interfaces {self.port} {self.vlan}"
            yield f"set interface state {name} up"
        if self.iid:
            yield from (f"set interface {ip} table {name} {self.iid}" for ip in ("ip", "ip6"))
        if not self.addresses:
            yield f"set interface unnumbered {name} use {lender.name()}"
        for version, (own, gateway) in self.addresses.items():
            yield f"set interface ip address {name} {own}/{LINK_LEN[version]}"
            yield f"set ip neighbor {name} {gateway} {traffic.GATEWAY_MAC} static"
        for version, prefix in self.routes:
            yield f"ip route add {prefix} table {self.iid} via {self.addresses[version][1]} {name}"


@dataclasses.dataclass
class Network:
    mappings: dict  # tables by IP version
    # By a mapping's IP version, the version of each of its RLOCs.
    outer: dict = dataclasses.field(default_factory=lambda: {4: [4], 6: [6]})
    eid_space: dict = dataclasses.field(default_factory=lambda: EID_SPACE)
    tagged: bool = False
    tenants: dict = dataclasses.field(default_factory=dict)  # mappings by instance ID
    vxlan: bool = False  # of the tenants, and only for pxtr

    def instances(self):
        return {0: self.mappings, **self.tenants}

    def links(self, egress, ingress):
        """The first of each instance has an address."""
        transit = [(version, tables.prefix_text(version, *TRANSIT[version])) for version in (4, 6)]
        core = {version: (own, GATEWAY[version]) for version, own in traffic.OWN_RLOC.items()}
        if self.tagged:
            yield Link(egress, VLAN_TO_CORE, 0, core, list(RLOC_SPACE.items()))
            yield Link(egress, VLAN_TO_EDGE, 0, TRANSIT_LINK, transit)
            yield from (Link(ingress, vlan) for vlan in (VLAN_FROM_EDGE, VLAN_FROM_CORE))
        else:
            yield Link(egress, 0, 0, core, [*RLOC_SPACE.items(), *transit])
            if ingress != egress:
                yield Link(ingress)
        for iid in self.tenants:
            yield Link(egress, TENANT_OUT + iid, iid, TRANSIT_LINK, transit)
            yield Link(ingress, TENANT_IN + iid, iid)

    def pxtr_base(self, egress, ingress=None):
        lines = ["role add pitr", "role add petr", "set probe-interval off"]
        lines += [line for link in self.links(egress, ingress or egress)
                  for line in link.pxtr_lines()]
        lines += [f"instance add {iid} encapsulation vxlan" for iid in self.tenants if self.vxlan]
        lines += [f"rloc add {rloc}" for rloc in traffic.OWN_RLOC.values()]
        lines += [f"eid-space add {tables.prefix_text(version, *prefix)} iid {iid}"
                  for iid in self.instances() for version, prefix in self.eid_space.items()]
        return "\n".join(lines) + "\n"

    def pxtr_config(self, egress, ingress=None):
        limit = "set map-cache-limit 20000000\n"
        return self.pxtr_base(egress, ingress) + limit + "".join(
            tables.mapping_lines(version, table, self.outer[version], iid)
            for iid, mappings in self.instances().items() for version, table in mappings.items())

    def vpp_base(self, ingress, egress):
        lines, lenders = [], {}
        for interface in dict.fromkeys((ingress, egress)):
            lines += [f"set interface mac address {interface} {tables.ROUTER_MAC}",
                      f"set interface state {interface} up"]
        lines += [f"{ip} table add {iid}" for iid in self.tenants for ip in ("ip", "ip6")]
        for link in self.links(egress, ingress):
            lines += link.vpp_lines(lenders.setdefault(link.iid, link))
        return lines + ["gpe enable",
                        *(f"gpe iface add vni {iid} vrf {iid}" for iid in self.instances())]

    def vpp_mappings(self):
        """By `gpe entry`: the control plane's own path takes 620 KB for a mapping."""
        for iid, mappings in self.instances().items():
            for version, table in mappings.items():
                pairs = [" ".join(f"loc-pair {traffic.OWN_RLOC[outer]} {rloc} w 1"
                                  for outer, rloc in zip(self.outer[version], rlocs))
                         for rlocs in tables.locator_sets(self.outer[version])]
                for index, prefix in enumerate(table):
                    yield (f"gpe entry add vni {iid} vrf {iid} reid "
                           f"{tables.prefix_text(version, *prefix)} {pairs[index % len(pairs)]}\n")

    @functools.cached_property
    def indices(self):
        return {(iid, version): {prefix: index for index, prefix in enumerate(table)}
                for iid, mappings in self.instances().items()
                for version, table in mappings.items()}

    def rlocs_of(self, iid, version, address):
        """By a longest match that shares nothing with the router's."""
        for spare in range(tables.BITS[version] + 1):
            index = self.indices[iid, version].get(
                (address >> spare << spare, tables.BITS[version] - spare))
            if index is not None:
                return tables.locator_set(index, self.outer[version])
        return []

    def is_right(self, frame, output):
        (vlan, frame), (out_vlan, output) = traffic.untag(frame), traffic.untag(output)
        version, address = traffic.destination(frame)
        if address == int(tables.ADDRESS[version](traffic.OWN_RLOC[version])):
            iid, inner = traffic.decapsulated(frame, self.vxlan)
            return (out_vlan, output) == (
                TENANT_OUT + iid if iid else VLAN_TO_EDGE * self.tagged, inner)
        iid = max(vlan - TENANT_IN, 0)
        return out_vlan == VLAN_TO_CORE * self.tagged and any(
            output == traffic.encapsulated(frame, rloc, iid, output, self.vxlan)
            for rloc in self.rlocs_of(iid, version, address))
