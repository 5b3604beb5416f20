# SPDX-License-Identifier: BSD-3-Clause
"""A border that is its own control node: kernel routes become mappings, and mappings routes."""
import json
import time

from lab import wait_for
from testbed import GATEWAY, RLOC, build
from tools import METRICS, scrape, telemetry

OTHER, EDGE = "192.0.2.9", "198.18.0.1"
BORDER = f"""
role add pxtr
role add etr
role add map-server
role add map-resolver
rloc add {RLOC[4]}
set xtr-id {"a" * 32}
key add k id 1 algorithm sha256 secret border
site add all prefix 0.0.0.0/0 key k more-specifics
site add all prefix ::/0 key k more-specifics
subscriber add {"a" * 32} site-id 0 key k
map-server add {RLOC[4]} key k proxy-reply
map-resolver add {RLOC[4]} key k subscribe
eid-space add 10.0.0.0/8
eid-space add 2001:db8:e::/48
kernel-table add 100
"""
IMPORT = f"import add 100 rloc {RLOC[4]} priority 1 weight 100\n"
ANNOUNCE = "announce add 100 mappings\n"
OWN = [(RLOC[4], 1)]


def routes(router, verb, *prefixes):
    router.namespace.ip(*(f"route {verb} {to} via {GATEWAY[6 if ':' in to else 4]} table 100"
                          for to in prefixes))


def registered(router):
    return {row["prefix"]: [(locator["rloc"], locator["priority"]) for locator in row["locators"]]
            for row in router.show("registrations")}


def expect(router, registrations):
    wait_for(lambda: router.show("imports")[0]["in-step"] and registered(router) == registrations)


def counts(router):
    row, = router.show("imports")
    return row["imported"], row["in-eid-space"], row["no-room"]


def registers(router):
    return router.show("map-servers")[0]["registers"]


def announced(router):
    tables = [json.loads(router.namespace.run("ip", "-j", family, "route", "show", "table", "all",
                                              "dev", "pxtr-announce0").stdout)
              for family in ("-4", "-6")]
    return {route["dst"] for route in sum(tables, []) if route.get("table") == "100"}


def at_edge(prefix, verb="add", rloc=EDGE):
    return f"database {verb} {prefix} rloc {rloc} priority 1 weight 100\n"


def reload(router, old, new):
    router.config.write_text(router.config.read_text().replace(old, new))
    router.do("reload")


def test_routes_are_registered_and_withdrawn(lab):
    router = build(lab, BORDER + IMPORT + METRICS, taps=True).router
    prefixes = ["0.0.0.0/0", "100.64.0.0/24", "::/0", "2001:db8:64::/48"]
    router.namespace.ip("route add blackhole 100.65.0.0/24 table 100",
                        f"route add 100.66.0.0/24 via {GATEWAY[4]} table 101")
    routes(router, "add", *prefixes, "10.1.0.0/16", "2001:db8:e::/48")
    expect(router, dict.fromkeys(prefixes, OWN))
    assert counts(router) == (4, 2, 0)
    assert 'pxtr_import_routes{table="100"} 4\n' in scrape(router)
    assert telemetry(router, "/pxtr/imports")[0]["rows"]["0"]["in_eid_space"] == 2

    router.do("eid-space del 10.0.0.0/8", "eid-space add 100.64.0.0/10")
    expect(router, dict.fromkeys({*prefixes, "10.1.0.0/16"} - {"100.64.0.0/24"}, OWN))
    routes(router, "del", *prefixes[1:])
    router.namespace.ip("route replace unreachable 10.1.0.0/16 table 100")
    expect(router, {"0.0.0.0/0": OWN})

    assert "in use by `import add 100" in router.refusal("kernel-table del 100")
    assert "not followed" in router.refusal(IMPORT.replace("add 100", "add 101").strip())
    router.do("import del 100")
    wait_for(lambda: registered(router) == {})
    assert router.show("imports") == router.show("database") == []


def test_routes_are_registered_and_withdrawn_over_tcp(lab):
    inside, outside = lab.namespace(), lab.namespace()
    lab.cable(inside, "core", outside, "eth0")
    outside.ip(f"address add {GATEWAY[4]}/24 dev eth0")
    key = "key add k id 1 algorithm sha256 secret border\n"
    server = lab.router(outside, key + f"""
        listen add {GATEWAY[4]}
        set reliable-transport on
        role add map-server
        site add all prefix 0.0.0.0/0 key k more-specifics
    """, lcores=1)
    router = lab.router(inside, key + IMPORT + f"""
        port add core device net_af_packet0,iface=core linux core0
        address add {RLOC[4]}/24 port core
        rloc add {RLOC[4]}
        role add etr
        kernel-table add 100
        map-server add {GATEWAY[4]} key k proxy-reply tcp
    """, lcores=1)
    prefixes = [f"100.64.{n >> 8}.{n & 255}/32" for n in range(2000)]

    def session_has(count):
        wait_for(lambda: [row["prefixes"] for row in server.show("sessions")] == [count])

    routes(router, "add", "0.0.0.0/0")
    session_has(1)
    routes(router, "add", *prefixes)
    session_has(2001)
    routes(router, "del", "0.0.0.0/0", *prefixes[1:])
    session_has(1)
    assert registered(server) == {prefixes[0]: OWN} and server.counter("sessions-opened") == 1


def test_lines_change_and_are_saved_without_the_routes(lab):
    router = build(lab, BORDER + IMPORT, taps=True).router
    prefix, second = "100.64.0.0/24", IMPORT.replace(RLOC[4], OTHER)
    routes(router, "add", prefix)
    router.do(second, at_edge(prefix))
    expect(router, {prefix: [(EDGE, 1)]})
    routes(router, "del", prefix)
    wait_for(lambda: counts(router) == (0, 0, 0))
    assert registered(router) == {prefix: [(EDGE, 1)]}
    routes(router, "add", prefix)
    router.do(at_edge(prefix, "del"))
    expect(router, {prefix: [*OWN, (OTHER, 1)]})

    router.do("save")
    assert second in router.config.read_text() and prefix not in router.config.read_text()
    before = registers(router)
    reload(router, "priority 1", "priority 2")
    expect(router, {prefix: [(RLOC[4], 2), (OTHER, 2)]})
    assert registers(router) == before + 1

    router.do(*(IMPORT.replace(RLOC[4], f"198.18.1.{n}") for n in range(30)))
    assert "must fit" in router.refusal(IMPORT.replace(RLOC[4], "198.18.2.1").strip())
    wait_for(lambda: len(registered(router)[prefix]) == 32)


def test_a_large_table_is_limited_and_a_change_costs_one_message(lab):
    router = build(lab, BORDER + IMPORT + "set import-limit 15000\n", taps=True).router
    prefixes = [f"100.64.{n >> 8}.{n & 255}/32" for n in range(20000)]

    def settles_at(imported, no_room):
        wait_for(lambda: counts(router) == (imported, 0, no_room) and
                 router.show("sites")[0]["prefixes"] == imported, 30)

    routes(router, "add", *prefixes, "0.0.0.0/0")
    settles_at(15001, 5000)
    assert router.log().count("no room to import") == 1
    routes(router, "del", *prefixes[:1000])
    settles_at(15001, 4000)
    router.do("set import-limit 20000")
    settles_at(19001, 0)

    # A periodic round may fall into one try, but not into two.
    def cost(verb, imported):
        before = registers(router)
        routes(router, verb, prefixes[0])
        settles_at(imported, 0)
        time.sleep(0.2)
        return registers(router) - before

    assert min(cost("add", 19002), cost("del", 19001), cost("add", 19002)) == 1
    router.do("set import-limit 0")
    settles_at(1, 19001)


def test_mappings_are_announced_and_neither_side_feeds_the_other(lab):
    inside = {"10.1.0.0/16", "10.2.0.7", "2001:db8:e:1::/64"}
    router = build(lab, BORDER + IMPORT + ANNOUNCE + at_edge("10.1.0.0/16") +
                   at_edge("10.2.0.7/32") + at_edge("2001:db8:e:1::/64") +
                   f"map-cache add 10.3.0.0/16 rloc {EDGE} priority 1 weight 1\n", taps=True).router
    wait_for(lambda: announced(router) == inside)

    # The server publishes the default route as a mapping of the whole eid-space. BGP brings back
    # what another border has announced.
    routes(router, "add", "0.0.0.0/0", "100.64.0.0/24")
    routes(router, "append", "10.1.0.0/16")
    wait_for(lambda: counts(router) == (2, 1, 0) and
             any(row["locators"] for row in router.show("map-cache 10.200.0.1")))
    router.do("lig 100.64.0.1", at_edge("10.1.0.0/16", "del"))
    wait_for(lambda: announced(router) == inside - {"10.1.0.0/16"})
    assert "10.1.0.0/16" not in registered(router)
    row, = router.show("announcements")
    assert (row["mappings"], row["prefixes"]) == (True, 2)

    router.do("drain")
    wait_for(lambda: announced(router) == set())
    router.do("undrain")
    wait_for(lambda: len(announced(router)) == 2)
    router.do("save")
    reload(router, " mappings", "")
    wait_for(lambda: announced(router) == {"10.0.0.0/8", "2001:db8:e::/48"})


def test_many_hosts_are_announced_and_a_move_changes_no_route(lab):
    hosts = {f"10.1.{n >> 8}.{n & 255}" for n in range(20000)}
    lines = "".join(at_edge(f"{host}/32") for host in hosts)
    router = build(lab, BORDER + ANNOUNCE + lines, taps=True).router
    wait_for(lambda: router.show("announcements")[0]["prefixes"] == len(hosts), 30)
    wait_for(lambda: announced(router) == hosts)

    log = lab.directory / "changes"
    with open(log, "w") as output:
        router.namespace.start("ip", "-4", "monitor", "route", stdout=output)
    wait_for(lambda: router.namespace.ip("route add blackhole 100.64.0.1 table 101",
                                         "route del blackhole 100.64.0.1 table 101") or
             log.read_text())
    router.do(at_edge("10.1.0.1/32", rloc=OTHER), at_edge("10.1.0.1/32", "del"))
    wait_for(lambda: [locator["rloc"] for locator in
                      router.show("map-cache 10.1.0.1")[0]["locators"]] == [OTHER])
    router.do(at_edge("10.1.0.2/32", "del"))
    wait_for(lambda: "Deleted 10.1.0.2 " in log.read_text())
    assert log.read_text().count("table 100") == 1

    router.do("announce del 100")
    wait_for(lambda: announced(router) == set())
