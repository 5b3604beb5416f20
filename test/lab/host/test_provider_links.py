# SPDX-License-Identifier: BSD-3-Clause
"""Links as providers hand them over, with Linux at the far end.

    host -- lan -- router -- wan -- provider, which also has the far addresses
"""
import pytest

import daemons
from hosts import set_up_host
from lab import wait_for

HOST = ["203.0.113.10", "2001:db8:1::10"]
LAN = ["203.0.113.1", "2001:db8:1::1"]
LAN_PREFIX = ["203.0.113.0/24", "2001:db8:1::/64"]
OWN = ["192.0.2.1", "2001:db8:ffff::1"]
PEER = ["198.51.100.2", "2001:db8:aaaa::2"]
FAR = ["100.64.0.9", "2001:db8:64::9"]
FAR_PREFIX = ["100.64.0.0/24", "2001:db8:64::/48"]
ROUTER = """
port add lan device lan linux lan0
port add wan device wan linux wan0 mac 02:00:00:00:00:01
address add 203.0.113.1/24 port lan
address add 2001:db8:1::1/64 port lan
"""
WAN_LINK_LOCAL = "fe80::ff:fe00:1"


def single(address):
    return f"{address}/{128 if ':' in address else 32}"


def both(*lines, own=OWN):
    return [line.format(own=mine, single=single(mine), peer=peer, lan=lan)
            for mine, peer, lan in zip(own, PEER, LAN_PREFIX) for line in lines]


UNNUMBERED = ["address add {peer} dev eth0", "route add {own} dev eth0",
              "route add {lan} via {own}"]
# The router's lines, the provider's, and the address by which the provider knows the router.
LINKS = {
    "169.254": (["address add 169.254.10.1/30 port wan", "route add default via 169.254.10.2",
                 "route add default via fe80::2 port wan"],
                ["address add 169.254.10.2/30 dev eth0", "address add fe80::2/64 dev eth0",
                 f"route add {LAN_PREFIX[0]} via 169.254.10.1",
                 f"route add {LAN_PREFIX[1]} via {WAN_LINK_LOCAL} dev eth0"], ["169.254.10.1"]),
    "31": (["address add 192.0.2.1/31 port wan", "route add default via 192.0.2.0",
            "address add 2001:db8:ffff::1/127 port wan", "route add default via 2001:db8:ffff::"],
           ["address add 192.0.2.0/31 dev eth0", "address add 2001:db8:ffff::/127 dev eth0",
            *both("route add {lan} via {own}")], OWN),
    "peer": (both("address add {single} port wan peer {peer}", "route add default via {peer}"),
             both("address add {peer} peer {own} dev eth0",
                  "route add {lan} via {own} dev eth0 onlink"), OWN),
    "borrowed": (both("address add {single} port wan", "route add default via {peer} port wan",
                      own=LAN), both(*UNNUMBERED, own=LAN), LAN),
    "rloc-alone": (both("rloc add {own}", "route add default via {peer} port wan"),
                   both(*UNNUMBERED), OWN),
    "no-gateway": (["route add 0.0.0.0/0 port wan", "route add ::/0 port wan"],
                   [*both(*UNNUMBERED, own=LAN), f"address add {FAR[1]} dev eth0"], LAN),
    "ipv6-only": (["route add 0.0.0.0/0 via fe80::2 port wan",
                   "route add ::/0 via fe80::2 port wan"],
                  ["address add fe80::2/64 dev eth0",
                   *both(f"route add {{lan}} via inet6 {WAN_LINK_LOCAL} dev eth0")], LAN),
}


def connect(lab, ours, theirs):
    box, host, provider = (lab.namespace(kernel_ipv6=True) for _ in range(3))
    lab.cable(box, "lan", host, "eth0")
    lab.cable(box, "wan", provider, "eth0")
    set_up_host(host, HOST, 24, LAN)
    provider.ip(*theirs, *(f"address add {address} dev lo" for address in FAR))
    return lab.router(box, ROUTER + "\n".join(ours)), host, provider


@pytest.mark.parametrize("kind", LINKS)
def test_traffic_crosses_the_link(lab, kind):
    ours, theirs, known_as = LINKS[kind]
    router, host, provider = connect(lab, ours, theirs)
    for far in FAR:
        assert host.ping(far) == 3
        router.do(f"ping {far} count 1")
        expired = host.run("ping", "-nc1", "-t1", far, check=False).stdout
        assert "exceeded" in expired
    assert [provider.ping(address) for address in known_as] == [3] * len(known_as)


@pytest.mark.parametrize("kind, ends", [("169.254", [("169.254.10.1", "169.254.10.2")]),
                                        ("peer", list(zip(OWN, PEER)))])
def test_bgp_runs_over_the_link(lab, kind, ends):
    ours, theirs, _ = LINKS[kind]
    router, host, provider = connect(
        lab, [line for line in ours if "default" not in line] + ["kernel-table add 100"], theirs)
    near = "router id 1.1.1.1; protocol device {}"
    far = "router id 2.2.2.2; protocol device {}"
    for (own, peer), prefix, family in zip(ends, FAR_PREFIX, ["ipv4", "ipv6"]):
        router.do(f"ping {peer} count 1")
        near += f"""protocol kernel {{ kernel table 100; {family} {{ export all; }}; }}
            protocol bgp {{ local {own} as 1; neighbor {peer} as 2; connect delay time 1;
                connect retry time 1; {family} {{ import all; export none; }}; }}"""
        far += f"""protocol static {{ {family}; route {prefix} blackhole; }}
            protocol bgp {{ local {peer} as 2; neighbor {own} as 1; passive;
                {family} {{ import none; export all; }}; }}"""
    daemons.start_bird(provider, far)
    daemons.start_bird(router.namespace, near)
    for address in FAR[:len(ends)]:
        wait_for(lambda: host.ping(address, "-W", "0.3", count=1), 30)


def test_each_kind_of_route_that_bird_installs(lab, version):
    n = version == 6
    ours, theirs, _ = LINKS["rloc-alone"]
    router, host, provider = connect(
        lab, [*both("address add {single} port wan"), "kernel-table add 100"],
        [*theirs, f"address add {FAR[n]} dev eth0"])

    def install(route, prefix=FAR_PREFIX[n]):
        config = f"""router id 1.1.1.1; protocol device {{}}
            protocol kernel {{ kernel table 100; ipv{version} {{ export all; }}; }}
            protocol static {{ ipv{version}; route {prefix} {route}; }}"""
        (lab.directory / router.namespace.name).write_text(config)
        return config

    def outcome():
        return host.run("ping", "-nc1", "-W0.3", FAR[n], check=False).stdout.lower()

    bird = daemons.start_bird(router.namespace, install("blackhole"))
    wait_for(lambda: outcome() and "blackhole" in router.drops())
    for route, prefix, expected in [
        ('via "wan0"', FAR_PREFIX[n], "1 received"),
        ("unreachable", FAR_PREFIX[n], "address unreachable" if n else "host unreachable"),
        (f"via {PEER[n]} % wan0 onlink", FAR_PREFIX[n], "1 received"),
        ("prohibit", FAR_PREFIX[n], "prohibited" if n else "filtered"),
        ('via "wan0"', single(FAR[n]), "1 received"),
    ]:
        install(route, prefix)
        router.namespace.run("birdc", "-s", bird, "configure")
        wait_for(lambda: expected in outcome())


def test_a_host_on_a_link_follows_the_routes_around_it(lab, version):
    n = version == 6
    ours, theirs, _ = LINKS["no-gateway"]
    router, host, _ = connect(lab, ours, theirs)
    assert host.ping(FAR[n]) == 3
    router.do(f"route add {FAR_PREFIX[n]} unreachable")
    assert host.ping(FAR[n], "-W", "0.2", count=1) == 0
    assert router.drops()["unreachable"] == 1
    router.do(f"route del {FAR_PREFIX[n]}")
    assert host.ping(FAR[n]) == 3

    host.ip(f"address add {FAR[n]} dev eth0")
    router.do(f"route add {FAR_PREFIX[n]} port lan", f"ping {FAR[n]} count 1")
    assert router.show(f"path {HOST[n]} {FAR[n]}")["port"] == "lan"
    assert all(neighbor["address"] for neighbor in router.show("neighbors"))


def test_a_host_that_a_proxy_answers_for_is_forgotten(lab):
    ours, theirs, _ = LINKS["no-gateway"]
    router, host, _ = connect(lab, [*ours, "set neighbor-refresh 1s"], theirs)
    assert host.ping(FAR[0]) == 3
    wait_for(lambda: FAR[0] not in [neighbor["address"] for neighbor in router.show("neighbors")])
    assert host.ping(FAR[0]) == 3


def test_a_shared_address_outlives_one_of_its_links(lab):
    router, _, provider = connect(lab, [
        "address add 192.0.2.1/32 port wan", "address add 192.0.2.1/32 port lan",
        "rloc add 192.0.2.1", f"route add default via {PEER[0]} port wan"], both(*UNNUMBERED))
    for change in "shutdown add lan", "address del 192.0.2.1/32 port lan":
        router.do(change)
        assert provider.ping(OWN[0]) == 3
        assert [hop["port"] for route in router.show("routes 192.0.2.1")
                for hop in route["next-hops"]] == ["wan"]
    for line, refusal in [
        ("address add 192.0.2.9/24 port lan peer 10.0.0.1", "`peer` is for a /32"),
        ("address add 192.0.2.9/32 port lan peer 2001:db8::1", "of the same kind"),
        ("address add 192.0.2.9/32 port wan peer 203.0.113.9", "overlaps 203.0.113.1/24"),
        ("address add 203.0.113.1/32 port lan peer 10.0.0.1", "already has 203.0.113.1/24"),
        ("route add 0.0.0.0/0 port lan", "must be its prefix's only one"),
        ("route add 10.0.0.0/8 port lan unreachable", "needs either"),
        ("ping fe80::1", "is link-local"),
    ]:
        assert refusal in router.refusal(line)
