# SPDX-License-Identifier: BSD-3-Clause
"""Routes that the router takes from a kernel table."""
import signal
import time

import lisp
from lab import wait_for
from testbed import EID_PREFIX, GATEWAY, HOST, PROXY, build, mapping, to_eid, udp
from wire import PEER_MAC

FOLLOW = "kernel-table add 100\n"
PREFIX = {4: "100.64.0.0/24", 6: "2001:db8:64::/48"}
TARGET = {4: "100.64.0.9", 6: "2001:db8:64::9"}
SECOND = {4: "192.0.2.3", 6: "2001:db8:ffff::3"}
SECOND_MAC = "02:00:00:00:00:03"
SECOND_GATEWAY = "".join(f"neighbor add {a} mac {SECOND_MAC} port core\n" for a in SECOND.values())


def change(bed, *lines, table=100):
    bed.router.namespace.ip(*("route " + line.replace(" ", f" table {table} ", 1)
                              for line in lines))


def learned(router):
    """The active ones: each prefix's gateways, which a blackhole has none of."""
    return {route["prefix"]: [hop["via"] for hop in route["next-hops"]]
            for route in router.show("routes") if "kernel" in route["type"] and route["active"]}


def expect(bed, routes):
    wait_for(lambda: learned(bed.router) == routes)


def status(bed):
    return bed.router.show("kernel-tables")[0]


def macs_taken(bed, version):
    bed.edge.send(*(udp(HOST[version], TARGET[version], sport=port) for port in range(40)))
    frames = bed.core.all_frames(lambda f: getattr(f.payload, "dst", None) == TARGET[version], 0.15)
    return {frame.dst for frame in frames}


def test_a_route_is_added_replaced_spread_and_deleted(lab, version):
    bed = build(lab, FOLLOW + SECOND_GATEWAY, taps=True)
    prefix, first, second = PREFIX[version], GATEWAY[version], SECOND[version]
    for line, gateways, macs in [
        (f"add {prefix} via {first}", [first], {PEER_MAC}),
        (f"replace {prefix} via {second}", [second], {SECOND_MAC}),
        (f"replace {prefix} nexthop via {first} nexthop via {second}", [first, second],
         {PEER_MAC, SECOND_MAC}),
        (f"replace blackhole {prefix}", [], set()),
    ]:
        change(bed, line)
        expect(bed, {prefix: gateways})
        assert macs_taken(bed, version) == macs
    change(bed, f"del {prefix}")
    expect(bed, {})
    assert macs_taken(bed, version) == set()
    assert (bed.router.drops()["blackhole"], bed.router.drops()["no-route"]) == (40, 40)


def test_which_route_wins(lab, version):
    bed = build(lab, FOLLOW + SECOND_GATEWAY, taps=True)
    prefix, first, second = PREFIX[version], GATEWAY[version], SECOND[version]
    change(bed, f"add {prefix} via {first} metric 20", f"add {prefix} via {second} metric 10")
    change(bed, f"add blackhole {prefix} metric 1", table=101)
    expect(bed, {prefix: [second]})
    bed.router.do(f"route add {prefix} blackhole")
    expect(bed, {})
    bed.router.do(f"route del {prefix}")
    change(bed, f"del {prefix} metric 10")
    expect(bed, {prefix: [first]})

    # With one metric, IPv4 keeps a second route in reserve and IPv6 joins the two.
    change(bed, f"append {prefix} via {second} metric 20")
    expect(bed, {prefix: [first] if version == 4 else [first, second]})
    change(bed, f"del {prefix} via {first} metric 20")
    expect(bed, {prefix: [second]})

    change(bed, f"replace {prefix} dev lo metric 20")
    expect(bed, {})


def test_rivals_that_have_no_gateway(lab, version):
    bed = build(lab, FOLLOW + SECOND_GATEWAY, taps=True)
    prefix, first, second = PREFIX[version], GATEWAY[version], SECOND[version]
    marker = PREFIX[10 - version], GATEWAY[10 - version]
    change(bed, f"add {prefix} via {first}")
    for rival in f"blackhole {prefix}", f"{prefix} dev lo":
        change(bed, f"append {rival}", "add %s via %s" % marker)
        expect(bed, {prefix: [first], marker[0]: [marker[1]]})
        # IPv6 deletes the first route of any type, and has its blackholes on lo.
        change(bed, f"del {rival if version == 4 else prefix + ' dev lo'}", f"del {marker[0]}")
        time.sleep(0.3)
        expect(bed, {prefix: [first]})
    if version == 4:
        change(bed, f"append {prefix} via {second}", f"replace {prefix} dev lo",
               f"del {prefix} dev lo")
        expect(bed, {prefix: [second]})


def test_ipv6_gateways_and_next_hop_objects(lab):
    bed = build(lab, FOLLOW, taps=True)
    kernel = bed.router.namespace
    change(bed, f"add {PREFIX[4]} via inet6 {GATEWAY[6]}")
    expect(bed, {PREFIX[4]: [GATEWAY[6]]})
    assert macs_taken(bed, 4) == {PEER_MAC}

    kernel.ip(f"nexthop add id 1 via {GATEWAY[4]} dev core0")
    change(bed, f"replace {PREFIX[4]} nhid 1")
    expect(bed, {PREFIX[4]: [GATEWAY[4]]})
    kernel.ip(f"nexthop replace id 1 via {SECOND[4]} dev core0")
    expect(bed, {PREFIX[4]: [SECOND[4]]})
    kernel.ip("nexthop del id 1")
    expect(bed, {})


def test_a_route_goes_with_the_carrier_of_its_next_hop_object(lab):
    bed = build(lab, FOLLOW, taps=True)
    bed.router.namespace.ip(f"nexthop add id 1 via {GATEWAY[4]} dev core0")
    change(bed, f"add {PREFIX[4]} nhid 1")
    expect(bed, {PREFIX[4]: [GATEWAY[4]]})
    bed.router.namespace.ip("link set core down")
    wait_for(lambda: not bed.router.namespace.ip("route show table 100"))
    bed.router.namespace.ip("link set core up")
    wait_for(lambda: all(port["link"] == "up" for port in bed.router.show("ports")))
    wait_for(lambda: status(bed)["routes"] == 0)
    assert macs_taken(bed, 4) == set()


def test_a_tunnel_follows_its_route(lab, version):
    bed = build(lab, PROXY + FOLLOW + SECOND_GATEWAY + mapping(EID_PREFIX[4], TARGET[version]),
                taps=True)
    for gateway, mac in (GATEWAY, PEER_MAC), (SECOND, SECOND_MAC):
        change(bed, f"replace {PREFIX[version]} via {gateway[version]}")
        expect(bed, {PREFIX[version]: [gateway[version]]})
        bed.edge.send(to_eid())
        frame = bed.core.frame(lambda f: getattr(f, "dport", None) == lisp.DATA_PORT)
        assert (frame.dst, frame.payload.dst) == (mac, TARGET[version])


def test_each_instance_has_its_table(lab):
    bed = build(lab, FOLLOW + "kernel-table add 100000 iid 7\n", iid=7, taps=True)
    for table in 100, 100000:
        change(bed, f"add 100.64.0.0/24 via {GATEWAY[4]}", f"add 100.65.0.0/24 via {HOST[4]}",
               table=table)
    wait_for(lambda: {(r["iid"], r["prefix"]) for r in bed.router.show("routes")
                      if r["type"] == "kernel"} == {(0, "100.64.0.0/24"), (7, "100.65.0.0/24")})
    assert "already has `kernel-table add 100`" in bed.router.refusal("kernel-table add 5")
    bed.router.do("kernel-table del 100")
    expect(bed, {"100.65.0.0/24": [HOST[4]]})


def test_routes_that_go_in_silence_are_missed(lab):
    bed = build(lab, FOLLOW + "port add p device net_null0,no-rx=1 linux p0\n", taps=True)
    change(bed, f"add 100.64.0.0/24 via {GATEWAY[4]}", f"add 100.65.0.0/24 via {HOST[4]}")
    bed.router.namespace.ip("route add 100.66.0.0/24 via 172.16.0.1 dev p0 onlink table 100")
    wait_for(lambda: status(bed)["routes"] == 3)
    bed.router.do("port del p")
    wait_for(lambda: status(bed)["routes"] == 2)
    bed.router.namespace.ip("link set edge0 down")
    expect(bed, {"100.64.0.0/24": [GATEWAY[4]]})


def test_it_catches_up_after_an_overflow_and_a_restart(lab):
    bed = build(lab, "kernel-table add 100 buffer 1\n", taps=True)
    prefixes = [f"100.{64 + n // 256}.{n % 256}.0/24" for n in range(6000)]
    change(bed, f"add 100.100.0.0/16 via {GATEWAY[4]}")
    before = wait_for(lambda: status(bed)["routes"] == 1 and status(bed))
    bed.router.process.send_signal(signal.SIGSTOP)
    change(bed, *(f"add {prefix} via {GATEWAY[4]}" for prefix in prefixes), "del 100.100.0.0/16",
           f"add blackhole {PREFIX[6]}")
    bed.router.process.send_signal(signal.SIGCONT)
    expect(bed, {**dict.fromkeys(prefixes, [GATEWAY[4]]), PREFIX[6]: []})
    assert status(bed)["syncs"] > before["syncs"]

    # A table this large takes several rounds to follow a link.
    bed.core.namespace.ip("link set core down")
    expect(bed, {PREFIX[6]: []})
    bed.core.namespace.ip("link set core up")
    wait_for(lambda: len(learned(bed.router)) == len(prefixes) + 1)

    # The taps went with the process, and the routes over them.
    bed.router.kill()
    bed.router.start()
    expect(bed, {PREFIX[6]: []})
