# SPDX-License-Identifier: BSD-3-Clause
"""The files of config/fabric as they are, with BIRD.

    red firewall --+-- border 1 --+-- edge 1 -- a red host and a blue one
                   |              +-- control
    blue firewall -+-- border 2 --+-- edge 2 -- a red host and a blue one

Each firewall stands for its tenant's Internet too, with addresses that the other lacks.
"""
import ipaddress
import json

from daemons import start_bird
from hosts import set_up_host
from lab import ROOT, run, wait_for

SAMPLES = ROOT / "config/fabric"
# Its instance, its firewall's address, and those of its borders.
TENANTS = {"red": (101, 126, [1, 2]), "blue": (102, 254, [129, 130])}
DEFAULTS = ["0.0.0.0/0", "::/0"]
BORDERS = ["192.0.2.1", "192.0.2.2"]

# BFD goes by the slower end, and a test machine may stall for longer than a router would.
FIREWALL = """
router id 203.0.113.1;
protocol device {}
protocol kernel { merge paths on; ipv4 { export where source = RTS_BGP; }; }
protocol kernel { merge paths on; ipv6 { export where source = RTS_BGP; }; }
protocol static internet4 { ipv4; route 0.0.0.0/0 unreachable; }
protocol static internet6 { ipv6; route ::/0 unreachable; }
protocol bfd { interface "*" { interval 500 ms; multiplier 3; }; }
template bgp border { local as 64511; passive; bfd on; error wait time 1, 2; }
"""
SESSION = """
protocol bgp from border {{ neighbor {} as 64496; ipv{} {{ import all; export all; }}; }}
"""


def switch(lab, *addresses):
    namespace = lab.namespace(kernel_ipv6=True)
    namespace.ip("link add switch up address 02:00:00:00:00:fe type bridge mcast_snooping 0",
                 *(f"address add {address} dev switch" for address in addresses))
    return namespace


def plug(lab, namespace, name, into, port):
    lab.cable(namespace, name, into, port)
    into.ip(f"link set {port} master switch")


def host_addresses(edge):
    return [f"10.1.1.1{edge}", f"2001:db8:e:1::1{edge}"]


class Tenant:
    def __init__(self, lab, name, borders, edges):
        self.iid, own, neighbors = TENANTS[name]
        self.internet = [f"203.0.113.{self.iid}", f"2001:db8:1::{self.iid}"]
        self.firewall = switch(lab, f"198.51.100.{own}/25", f"2001:db8:{self.iid}::f/64")
        self.firewall.ip(*(f"address add {address} dev lo" for address in self.internet))
        self.hosts, sessions = [], ""
        for number, (border, edge, neighbor) in enumerate(zip(borders, edges, neighbors), 1):
            plug(lab, border, name, self.firewall, f"border{number}")
            sessions += SESSION.format(f"198.51.100.{neighbor}", 4)
            sessions += SESSION.format(f"2001:db8:{self.iid}::{number}", 6)
            host = lab.namespace(kernel_ipv6=True)
            lab.cable(edge, name, host, "eth0")
            set_up_host(host, host_addresses(number), 24, ["10.1.1.1", "2001:db8:e:1::1"])
            self.hosts.append(host)
        self.bird = start_bird(self.firewall, FIREWALL + sessions)

    def heard(self):
        """Over how many borders the firewall reaches each prefix."""
        routes = [json.loads(self.firewall.run("ip", "-j", family, "route", "show", "proto",
                                               "bird").stdout) for family in ("-4", "-6")]
        return {str(ipaddress.ip_network(route["dst"])): len(route.get("nexthops", [route]))
                for route in sum(routes, [])}

    def reaches(self, addresses):
        return all(host.ping(address, "-W", "0.3", count=1)
                   for host in self.hosts for address in addresses)


class Fabric:
    def __init__(self, lab):
        underlay = switch(lab, "192.0.2.10/24")
        boxes = {name: lab.namespace() for name in ("border1", "border2", "edge1", "edge2")}
        for name, box in boxes.items():
            plug(lab, box, "fabric", underlay, name)
        borders, edges = list(boxes.values())[:2], list(boxes.values())[2:]
        self.tenants = [Tenant(lab, name, borders, edges) for name in TENANTS]
        self.control, *routers = (
            lab.router(box, (SAMPLES / f"{name}.conf").read_text(), lcores=1)
            for name, box in {"control": underlay, **boxes}.items())
        self.borders, self.edges = routers[:2], routers[2:]
        for number, box in enumerate(borders, 1):
            box.start("bird", "-f", "-c", SAMPLES / f"border{number}.cfg",
                      "-s", lab.directory / f"bird{number}.ctl")

    def inside(self, tenant):
        return {row["prefix"] for edge in self.edges
                for row in edge.show(f"database iid {tenant.iid}")}

    def expect(self, tenant, borders):
        """The hosts reach the Internet, and the firewall has heard of just what is inside."""
        wait_for(lambda: tenant.reaches(tenant.internet), 40)
        wait_for(lambda: tenant.heard() == dict.fromkeys(self.inside(tenant), borders), 40)


def ways_out(edge, tenant, address):
    return [locator["rloc"] for row in edge.show(f"map-cache {address} iid {tenant.iid}")
            for locator in row["locators"]]


def test_two_tenants_reach_the_internet_and_outlive_a_border(lab):
    fabric = Fabric(lab)
    red, blue = fabric.tenants
    for tenant, other in (red, blue), (blue, red):
        fabric.expect(tenant, borders=2)
        assert len(tenant.heard()) == 4
        assert tenant.reaches(host_addresses(1) + host_addresses(2))
        assert not any(tenant.reaches([address]) for address in other.internet)
        for edge in fabric.edges:
            wait_for(lambda: all(ways_out(edge, tenant, to) == BORDERS for to in tenant.internet))
        for border in fabric.borders:
            assert [row["prefix"] for row in border.show(f"database iid {tenant.iid}")] == DEFAULTS

    # An address that nobody has is neither announced nor sent round between the borders.
    assert not red.reaches(["10.1.9.9"]) and len(red.heard()) == 4
    assert all("ttl-expired" not in router.drops() for router in fabric.borders + fabric.edges)

    run("birdc", "-s", red.bird, "disable", "internet4")
    wait_for(lambda: ways_out(fabric.edges[0], red, red.internet[0]) == [])
    assert not red.reaches(red.internet[:1]) and blue.reaches(blue.internet)
    run("birdc", "-s", red.bird, "enable", "internet4")
    wait_for(lambda: ways_out(fabric.edges[0], red, red.internet[0]) == BORDERS)

    fabric.borders[0].kill()
    for edge in fabric.edges:
        wait_for(lambda: [row["state"] for row in edge.show("rlocs")
                          if row["rloc"] == BORDERS[0]] == ["down"], 20)
    for tenant in red, blue:
        fabric.expect(tenant, borders=1)
        assert tenant.reaches(tenant.internet)
        assert all(tenant.firewall.ping(address, "-I", source) == 3
                   for address, source in zip(host_addresses(2), tenant.internet))
