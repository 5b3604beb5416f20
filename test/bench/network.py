# SPDX-License-Identifier: BSD-3-Clause
"""The proxy router that is measured, in pxtr's words and in VPP's."""
import dataclasses
import functools

import tables
import traffic

# Contiguous mappings start here. Decapsulated packets go to the transit prefix.
EID_SPACE = {4: (16 << 24, 4), 6: (0x3fff << 112, 20)}
MAPPING_LEN = {4: 24, 6: 48}
TRANSIT = (0x64400000, 10)
GATEWAY = {4: "192.0.2.2", 6: "2001:db8::2"}
LINK_LEN = {4: 24, 6: 64}
ROUTES = (("198.18.0.0/15", 4), ("100.64.0.0/10", 4), ("2001:db8:ff::/48", 6))


def contiguous(version, count, first=0):
    start, length = EID_SPACE[version][0], MAPPING_LEN[version]
    step = 1 << tables.BITS[version] - length
    return [(start + index * step, length) for index in range(first, first + count)]


@dataclasses.dataclass
class Network:
    mappings: dict  # tables by IP version
    outer: dict = dataclasses.field(default_factory=lambda: {4: 4, 6: 6})
    eid_space: dict = dataclasses.field(default_factory=lambda: EID_SPACE)

    def pxtr_base(self, port):
        lines = ["role add pitr", "role add petr", "set probe-interval off"]
        for version, rloc in traffic.OWN_RLOC.items():
            lines += [f"address add {rloc}/{LINK_LEN[version]} port {port}", f"rloc add {rloc}",
                      f"neighbor add {GATEWAY[version]} mac {traffic.GATEWAY_MAC} port {port}",
                      f"eid-space add {tables.prefix_text(version, *self.eid_space[version])}"]
        lines += [f"route add {prefix} via {GATEWAY[version]}" for prefix, version in ROUTES]
        return "\n".join(lines) + "\n"

    def pxtr_config(self, port):
        return self.pxtr_base(port) + "".join(
            tables.mapping_lines(version, table, self.outer[version])
            for version, table in self.mappings.items())

    def vpp_base(self, ingress, egress):
        lines = []
        for interface in dict.fromkeys((ingress, egress)):
            lines += [f"set interface mac address {interface} {tables.ROUTER_MAC}",
                      f"set interface state {interface} up"]
        for version, rloc in traffic.OWN_RLOC.items():
            lines += [f"set interface ip address {egress} {rloc}/{LINK_LEN[version]}",
                      f"set ip neighbor {egress} {GATEWAY[version]} {traffic.GATEWAY_MAC} static"]
        if ingress != egress:
            lines.append(f"set interface unnumbered {ingress} use {egress}")
        lines += [f"ip route add {prefix} via {GATEWAY[version]} {egress}"
                  for prefix, version in ROUTES]
        return lines + ["gpe enable", "gpe iface add vni 0 vrf 0"]

    def vpp_mappings(self):
        """By `gpe entry`: the control plane's own path takes 620 KB for a mapping."""
        for version, table in self.mappings.items():
            own, rlocs = traffic.OWN_RLOC[self.outer[version]], tables.rlocs(self.outer[version])
            for index, prefix in enumerate(table):
                yield (f"gpe entry add vni 0 vrf 0 reid {tables.prefix_text(version, *prefix)} "
                       f"loc-pair {own} {rlocs[index % len(rlocs)]} w 1\n")

    @functools.cached_property
    def indices(self):
        return {version: {prefix: index for index, prefix in enumerate(table)}
                for version, table in self.mappings.items()}

    def expected(self, frame, output):
        """By a longest match that shares nothing with the router's."""
        version, address = traffic.destination(frame)
        if address == int(tables.ADDRESS[version](traffic.OWN_RLOC[version])):
            return traffic.decapsulated(frame)
        for spare in range(tables.BITS[version] + 1):
            index = self.indices[version].get(
                (address >> spare << spare, tables.BITS[version] - spare))
            if index is not None:
                return traffic.encapsulated(frame, tables.rloc(index, self.outer[version]), output)
        return None
