# SPDX-License-Identifier: BSD-3-Clause
"""Linux hosts that move between two edge routers, and a proxy that sends to them from outside."""
import os
import socket
import threading
import time

import pytest
from scapy.layers.inet6 import ICMPv6ND_NA, ICMPv6ND_NS, ICMPv6NDOptSrcLLAddr
from scapy.layers.l2 import ARP, Ether

from hosts import set_up_host
from lab import PXTR, run, wait_for
from testbed import EID, EID_PREFIX, FAR_RLOC, LISP, NETWORK, build, mapping, udp
from wire import PEER_MAC, ROUTER_MAC, ip

SUBNETS = {4: "198.51.100.0/24", 6: "2001:db8:e::/64"}
GATEWAYS = ["198.51.100.1", "2001:db8:e::1"]
OUTSIDE = ["203.0.113.10", "2001:db8:1::10"]
RLOCS = {"proxy": "192.0.2.1", "a": "192.0.2.2", "b": "192.0.2.3"}
KEY = "key add k id 1 algorithm sha256-hkdf secret fabric\n"
SERVING = "role add map-server\nrole add map-resolver\n" + "".join(
    f"site add s prefix {prefix} key k iid 7 more-specifics own-nonces\n"
    for prefix in SUBNETS.values()) + "".join(
    f"subscriber add {number:032} site-id 0 key k\n" for number in (1, 2, 3))
SERVER = KEY + SERVING + "listen add 192.0.2.10\nset reliable-transport on\n"
ASKING = "map-resolver add 192.0.2.10\n"
ROUTER = KEY + """
instance add 7 encapsulation {encapsulation}
port add core device net_af_packet0,iface=core mtu 1600
port add lan device net_af_packet1,iface=lan iid 7 mac 02:00:00:00:00:01
address add {rloc}/24 port core
rloc add {rloc}
"""
PROXY = ROUTER + f"""
address add 203.0.113.1/24 port lan
address add 2001:db8:1::1/64 port lan
role add pxtr
eid-space add {SUBNETS[4]} iid 7
eid-space add {SUBNETS[6]} iid 7
set xtr-id {1:032}
"""
EDGE = ROUTER + f"""
address add {GATEWAYS[0]}/24 port lan
address add {GATEWAYS[1]}/64 port lan
role add xtr
map-server add 192.0.2.10 key k proxy-reply
use-petr add {RLOCS["proxy"]} priority 1 weight 1
""" + "".join(f"dynamic-eid add {prefix} port lan rloc {{rloc}} priority 1 weight 1 iid 7\n"
              for prefix in SUBNETS.values())


class Campus:
    """Each edge's LAN is a bridge in one namespace, so a host moves without losing its link."""

    def __init__(self, lab, encapsulation="vxlan", resolver="", edge="", tcp=False, server=None):
        """`server` names an edge that is also the Map-Server."""
        self.lab, self.core, self.air = lab, lab.namespace(), lab.namespace()
        self.core.ip("link add core up address 02:00:00:00:00:10 type bridge",
                     "address add 192.0.2.10/24 dev core")
        self.server = None if server else lab.router(self.core, SERVER, lcores=1)
        self.routers = {}
        for name, rloc in RLOCS.items():
            namespace = lab.namespace()
            lab.cable(namespace, "core", self.core, f"to-{name}", 1600)
            lab.cable(namespace, "lan", self.air, f"to-{name}")
            self.core.ip(f"link set to-{name} master core")
            self.air.ip(f"link add lan-{name} up type bridge mcast_snooping 0",
                        f"link set to-{name} master lan-{name}")
            config = (f"{PROXY}map-resolver add 192.0.2.10 {resolver}\n" if name == "proxy" else
                      EDGE + edge + ASKING * ("map-resolver" not in edge))
            if tcp:
                config = config.replace("proxy-reply", "proxy-reply tcp")
                config = config.replace("iface=core", "iface=core linux core0")
            if server:
                config = config.replace("192.0.2.10", RLOCS[server]) + SERVING * (name == server)
            self.routers[name] = lab.router(
                namespace, config.format(rloc=rloc, encapsulation=encapsulation,
                                         xtr_id=f"{rloc[-1]:0>32}"), lcores=1)
        self.outside = self.host("proxy", OUTSIDE, ["203.0.113.1", "2001:db8:1::1"])

    def host(self, place, addresses, gateways=GATEWAYS):
        host = self.lab.namespace(kernel_ipv6=True)
        host.addresses, host.port = addresses, f"h{host.name.split('-')[-1]}"
        self.lab.cable(host, "eth0", self.air, host.port)
        self.move(host, place)
        set_up_host(host, addresses, 24, gateways)
        return host

    def member(self, place, number):
        return self.host(place, [f"198.51.100.{number}", f"2001:db8:e::{number}"])

    def move(self, host, place):
        self.air.ip(f"link set {host.port} master lan-{place}")

    def hosts_at(self, place):
        return {row["host"] for row in self.routers[place].show("dynamic-eids")}

    def registered(self):
        return self.server.show("sites")[0]["prefixes"]


def open_socket(namespace, address, kind=socket.SOCK_DGRAM):
    with namespace.entered():
        made = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, kind)
    namespace.lab.cleanup.callback(made.close)
    made.settimeout(20)
    made.bind((address, 5000))
    return made


@pytest.mark.parametrize("encapsulation, resolver, family", [("vxlan", "", 0),
                                                             ("lisp", "key k subscribe", 1)])
def test_moving_host_keeps_its_connection(lab, encapsulation, resolver, family):
    campus = Campus(lab, encapsulation, resolver)
    host, data = campus.member("a", 10), os.urandom(1 << 20)
    assert host.ping(OUTSIDE[family]) == 3 and campus.hosts_at("a") >= {host.addresses[family]}
    listener = open_socket(host, host.addresses[family], socket.SOCK_STREAM)
    listener.listen()
    sender = open_socket(campus.outside, OUTSIDE[family], socket.SOCK_STREAM)
    sender.connect((host.addresses[family], 5000))
    threading.Thread(target=sender.sendall, args=[data * 3], daemon=True).start()
    with listener.accept()[0] as connection, connection.makefile("rb") as stream:
        for old, new in "ab", "ba":
            assert stream.read(len(data)) == data
            campus.move(host, new)
            # Its first packet at the new place is a datagram, so only that can give it away.
            host.ping(OUTSIDE[family], "-W", "0.1", count=1)
            wait_for(lambda: host.addresses[family] in campus.hosts_at(new) - campus.hosts_at(old))
            assert campus.outside.ping(host.addresses[family]) == 3
        assert stream.read(len(data)) == data
    assert campus.routers["a"].counter("dynamic-eids-moved-away") >= 1
    wait_for(lambda: RLOCS["a"] in str(campus.routers["proxy"].show(
        f"map-cache {host.addresses[family]} iid 7")))


def move_back_and_forth(campus):
    """Only the Map-Server's news can make the old edge give the host up so soon."""
    host = campus.member("a", 10)
    wait_for(lambda: host.ping(OUTSIDE[0], "-W", "0.2", count=1))
    for old, new in "ab", "ba":
        campus.move(host, new)
        host.ping(OUTSIDE[0], "-W", "0.1", count=1)
        wait_for(lambda: "198.51.100.10" in campus.hosts_at(new) - campus.hosts_at(old), 3)
        wait_for(lambda: RLOCS[new] in str(
            campus.routers["proxy"].show("map-cache 198.51.100.10 iid 7")), 3)
        assert campus.outside.ping("198.51.100.10") == 3
        assert campus.routers[old].counter("dynamic-eids-moved-away") >= 1


def test_host_moves_between_edges_that_register_over_tcp(lab):
    campus = Campus(lab, resolver="key k subscribe", tcp=True)
    # An edge has nothing to register, and so no session, until it has a host.
    for number, place in enumerate("ab", 20):
        campus.member(place, number).ping(GATEWAYS[0], count=1)
    wait_for(lambda: [row["state"] for row in campus.server.show("sessions")] == ["up"] * 2)
    move_back_and_forth(campus)
    assert campus.server.counter("sessions-opened") == 2
    assert [campus.routers[place].counter("map-notify-acks-sent") for place in "ab"] == [0, 0]


def test_host_moves_to_and_from_the_edge_that_is_the_map_server(lab):
    move_back_and_forth(Campus(lab, resolver="key k subscribe", server="a"))


def test_old_router_sends_strays_on_and_solicits_their_source(lab):
    campus = Campus(lab)
    host, proxy = campus.member("a", 10), campus.routers["proxy"]
    proxy.do(mapping("198.51.100.10/32", RLOCS["a"], iid=7), "set probe-interval off")
    assert host.ping(OUTSIDE[0]) == 3
    campus.move(host, "b")
    assert host.ping(OUTSIDE[0]) >= 2
    # The proxy's mapping is static, so each of these packets goes by way of the old router.
    before = campus.routers["a"].show("stats")["forwarding"]["encapsulated"]
    assert campus.outside.ping("198.51.100.10", count=5) == 5
    assert campus.routers["a"].show("stats")["forwarding"]["encapsulated"] == before + 5
    assert proxy.counter("smrs-received") > 0 and campus.hosts_at("a") == set()
    path = campus.routers["a"].show(f"path {OUTSIDE[0]} 198.51.100.10 iid 7")
    assert (path["steps"][0]["stage"], path["rloc"]) == ("dynamic-eid", RLOCS["b"])


def test_one_subnet_spans_both_routers(lab):
    campus = Campus(lab)
    first, neighbor, far = campus.member("a", 10), campus.member("a", 11), campus.member("b", 12)
    for family in 0, 1:
        # This caches the answer that the far host is nowhere. That must not outlast its arrival.
        assert first.ping(far.addresses[family], "-W", "0.2", count=1) == 0
        assert far.ping(OUTSIDE[family]) == 3 and neighbor.ping(OUTSIDE[family]) == 3
        wait_for(lambda: first.ping(far.addresses[family], count=1))
        assert first.ping(neighbor.addresses[family]) == 3
    assert first.ping("198.51.100.99", "-W", "0.2", count=1) == 0
    answered = {line.split()[0] for line in first.ip("neighbor").splitlines() if ROUTER_MAC in line}
    assert answered - set(GATEWAYS) - {"fe80::ff:fe00:1"} == set(far.addresses)

    # The one that stays has the other's own MAC address, until the old router announces its own.
    campus.move(neighbor, "b")
    for family in 0, 1:
        wait_for(lambda: neighbor.ping(OUTSIDE[family], count=1))
        wait_for(lambda: ROUTER_MAC in first.ip(f"neighbor show {neighbor.addresses[family]}"))


def test_silent_host_is_found_by_a_packet_and_withdrawn_when_it_goes(lab):
    campus = Campus(lab, edge="set neighbor-refresh 1s\n")
    host = campus.member("a", 10)
    campus.routers["proxy"].do(mapping(SUBNETS[4], RLOCS["a"], iid=7))
    assert campus.outside.ping("198.51.100.10") == 3
    wait_for(lambda: campus.registered() >= 1)
    host.ip("link set eth0 down")
    wait_for(lambda: campus.registered() == 0, 15)
    assert campus.hosts_at("a") == set() and campus.routers["a"].counter("dynamic-eids-lost") >= 1


@pytest.mark.parametrize("resolver", ["", "key k subscribe"])
def test_idle_host_outlasts_a_restart_of_its_edge_and_a_flap(lab, resolver):
    campus = Campus(lab, edge=f"set xtr-id {{xtr_id}}\nmap-resolver add 192.0.2.10 {resolver}\n")
    host, edge = campus.member("a", 10), campus.routers["a"]
    assert host.ping(OUTSIDE[0]) == 3
    host.ip(f"neighbor replace {GATEWAYS[0]} lladdr {ROUTER_MAC} dev eth0")
    edge.kill()
    edge.start()
    assert campus.outside.ping("198.51.100.10") == 3
    edge.do("shutdown add lan")
    wait_for(lambda: {row["state"] for row in edge.show("dynamic-eids")} == {"silent"})
    edge.do("shutdown del lan")
    wait_for(lambda: edge.show("dynamic-eids")[0]["state"] == "here", 4)


def test_host_returns_to_an_edge_that_has_restarted(lab):
    campus = Campus(lab, resolver="key k subscribe")
    host, edge = campus.member("a", 10), campus.routers["a"]
    assert host.ping(OUTSIDE[0]) == 3
    edge.kill()
    campus.move(host, "b")
    assert host.ping(OUTSIDE[0]) >= 2
    edge.start()
    wait_for(lambda: edge.counter("map-notify-acks-sent"))
    campus.move(host, "a")
    wait_for(lambda: host.ping(OUTSIDE[0], "-W", "0.2", count=1), 5)


DYNAMIC = LISP + """
role add xtr
dynamic-eid add 203.0.113.0/24 port edge rloc 192.0.2.1 priority 1 weight 1
dynamic-eid add 2001:db8:1::/64 port edge rloc 192.0.2.1 priority 1 weight 1
""" + mapping(EID_PREFIX[4], FAR_RLOC[4])
GATEWAY = f"neighbor add 192.0.2.2 mac {PEER_MAC} port core\n"


def arp(sender, target, op=1):
    message = ARP(op=op, hwsrc=PEER_MAC, psrc=sender, pdst=target)
    return Ether(src=PEER_MAC, dst=ROUTER_MAC) / message


def test_forged_sources_do_not_fill_the_database(lab):
    bed = build(lab, DYNAMIC + "set dynamic-eid-limit 3\n", GATEWAY)
    bed.edge.send(*(udp(f"203.0.113.{n}", EID[4]) for n in range(100, 150)),
                  *(arp(f"203.0.113.{n}", "203.0.113.1") for n in range(150, 200)))
    bed.core.send(udp("203.0.113.200", EID[4]))
    asked = {f.pdst for f in bed.edge.all_frames(lambda f: ARP in f and f[ARP].op == 1, 0.2)}
    assert asked - {"203.0.113.1"} == {f"203.0.113.{n}" for n in range(100, 200)}
    assert bed.router.show("database") == []

    bed.edge.send(*(arp(f"203.0.113.{n}", "203.0.113.1", op=2) for n in range(100, 110)))
    wait_for(lambda: bed.router.counter("dynamic-eids-refused") == 7)
    assert len(bed.router.show("database")) == 3 and "set dynamic-eid-limit" in bed.router.log()

    # The hosts follow the configuration.
    second = "dynamic-eid {} 203.0.113.0/24 port edge rloc 198.18.0.9 priority 2 weight 1"
    bed.router.do(second.format("add"))
    wait_for(lambda: str(bed.router.show("database")).count("198.18.0.9") == 3)
    assert "dynamic-eid" in bed.router.refusal("address del 203.0.113.1/24 port edge")
    bed.router.do("dynamic-eid del 203.0.113.0/24")
    assert bed.router.show("database") == [] == bed.router.show("dynamic-eids")


def test_single_address_is_asked_for_at_once_and_can_be_deleted(lab):
    single = "dynamic-eid {} 203.0.113.50/32 port edge rloc 192.0.2.1 priority 1 weight 1"
    bed = build(lab, DYNAMIC + single.format("add"), GATEWAY)
    for _ in range(2):
        bed.edge.send(udp("203.0.113.50", EID[4]))
        bed.edge.frame(lambda f: ARP in f and f.pdst == "203.0.113.50", timeout=0.7)
        time.sleep(0.06)
    bed.edge.send(arp("203.0.113.50", "203.0.113.1", op=2))
    wait_for(lambda: bed.router.show("database"))
    bed.router.do("dynamic-eid del 203.0.113.0/24", single.format("del"))
    assert bed.router.show("database") == []


def test_checks_of_an_address_and_of_a_neighbor(lab):
    """A host that has moved here asks whether its own address is free, and must hear nothing."""
    far = {4: "203.0.113.50", 6: "2001:db8:1::50"}
    bed = build(lab, DYNAMIC + mapping(f"{far[4]}/32", FAR_RLOC[4]) +
                mapping(f"{far[6]}/128", FAR_RLOC[4]), GATEWAY)

    def answers(packet):
        bed.edge.send(packet)
        return len(bed.edge.all_frames(lambda f: (ARP in f and f[ARP].op == 2) or (
            ICMPv6ND_NA in f and f[ICMPv6ND_NA].tgt == far[6] and not f[ICMPv6ND_NA].R), 0.2))

    assert answers(arp("0.0.0.0", far[4])) == 0 == answers(arp(far[4], far[4]))
    assert answers(ip("::", "ff02::1:ff00:50", 255) / ICMPv6ND_NS(tgt=far[6])) == 0
    assert answers(ip("2001:db8:1::10", far[6], 255) / ICMPv6ND_NS(tgt=far[6]) /
                   ICMPv6NDOptSrcLLAddr(lladdr=PEER_MAC)) == 1


@pytest.mark.parametrize("line, error", [
    ("dynamic-eid add 10.0.0.0/24 port edge", "is in no subnet of port edge"),
    ("dynamic-eid add 203.0.112.0/23 port edge", "is in no subnet of port edge"),
    ("dynamic-eid add 203.0.113.0/25 iid 3 port edge", "is in instance 0"),
    ("database add 203.0.113.0/24", "is a `dynamic-eid`"),
])
def test_bad_statements(tmp_path, line, error):
    (tmp_path / "conf").write_text(NETWORK.format(edge_mtu=1500, core_mtu=1500, iid=0) + DYNAMIC +
                                   f"{line} rloc 192.0.2.1 priority 1 weight 1\n")
    done = run(PXTR, "--check", tmp_path / "conf", check=False)
    assert done.returncode != 0 and error in done.stderr
