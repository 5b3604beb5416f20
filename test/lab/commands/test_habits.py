# SPDX-License-Identifier: BSD-3-Clause
"""What an operator of other routers types without thinking, and expects to read."""
import json
import re
import socket

import pytest
from scapy.layers.l2 import Dot1Q, Ether

from lab import wait_for
from testbed import FAR_RLOC, HOST, PROXY, build, mapping, to_eid
from wire import PEER_MAC, ROUTER_MAC

PORT = "port add a device net_null0,no-rx=1\naddress add 192.0.2.1/24 port a\n"
LONG = "2001:db8:aaaa:bbbb:cccc:dddd:eeee:ff"
LONG_EID = "2001:db8:eeee:1111:2222:3333:4444:"
XTR_ID = "5d1f7a90c3e2486bb04e9a17c6d8f235"


def test_other_spellings_mean_the_same(lab):
    pairs = [
        ("  ! a comment, \"unclosed", None),
        ("neighbor add 192.0.2.2 mac 0200.0000.00AB port a", "mac 02:00:00:00:00:ab"),
        ("neighbor add 192.0.2.3 mac 02-00-00-00-00-CD port a", "mac 02:00:00:00:00:cd"),
        ("eid-space add 203.0.113.0/255.255.255.0", "eid-space add 203.0.113.0/24"),
        ("address add 198.18.0.1/255.255.255.252 port a", "198.18.0.1/30"),
        ("route add default via 192.0.2.2", "route add 0.0.0.0/0 via 192.0.2.2"),
        ("route add DEFAULT port a via fe80::1", "route add ::/0 via fe80::1"),
        ("set path-mtu-age 1h30m", "set path-mtu-age 90m"),
        ("set probe-interval 1m1s500ms", "set probe-interval 61500ms"),
        ("role add xtr", "role add itr\nrole add etr"),
        ("key add k id 1 algorithm sha1 secret !a|b", "secret !a|b"),
    ]
    router = lab.router(lab.namespace(), PORT + "\n".join(typed for typed, _ in pairs))
    text = router.ctl("show running-config secrets").stdout
    assert [meant for _, meant in pairs[1:] if meant not in text] == []
    router.do("role add pxtr", "role del itr", "role del xtr", "route del default",
              "key add l id 1 algorithm sha1 secret |")
    assert [line for line in router.show("running-config") if re.match("ro(le|ute)", line)] == [
        "route add ::/0 via fe80::1 port a", "role add pitr", "role add petr"]
    for line, cause in (("role del xtr", "no such role"), ("set path-mtu-age 30m1h", "like 200ms"),
                        ("set path-mtu-age 1h30", "like 200ms"),
                        ("eid-space add 10.0.0.0/0.255.255.255", "not a netmask"),
                        ("eid-space add 2001:db8::/255.255.0.0", "not an IPv4 or IPv6 prefix"),
                        ("eid-space add default", "not an IPv4 or IPv6 prefix"),
                        ("neighbor add 192.0.2.4 mac 02-00-00.00-00-02 port a", "not a unicast")):
        assert cause in router.refusal(line)


def chain(lab):
    """The router, a Linux router, and a host behind that."""
    inside, middle, far = lab.namespace(), lab.namespace(True), lab.namespace(True)
    lab.cable(inside, "eth1", middle, "near")
    lab.cable(middle, "far", far, "eth0")
    middle.run("sysctl", "-qw", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")
    middle.ip("address add 192.0.2.2/24 dev near", "address add 2001:db8::2/64 dev near",
              "address add 198.51.100.1/24 dev far", "address add 2001:db8:1::1/64 dev far",
              "route add unreachable 198.18.0.0/15", "route add blackhole 203.0.113.0/24")
    far.ip("address add 198.51.100.2/24 dev eth0", "address add 2001:db8:1::2/64 dev eth0",
           "route add default via 198.51.100.1", "route add default via 2001:db8:1::1")
    return lab.router(inside, "port add a device eth1\naddress add 192.0.2.1/24 port a\n"
                      "address add 2001:db8::1/64 port a\nroute add default via 192.0.2.2\n"
                      "route add default via 2001:db8::2\nroute add 10.0.0.0/8 blackhole\n")


def test_traceroute_over_a_linux_interface(lab):
    router = chain(lab)

    def hops(line):
        done = router.ctl("--json", f"traceroute {line}", check=False)
        return done.returncode, [(row["hop"], row["from"], row["result"])
                                 for row in json.loads(done.stdout)]

    for near, far in ("192.0.2.2", "198.51.100.2"), ("2001:db8::2", "2001:db8:1::2"):
        assert hops(f"{far} timeout 10s") == (0, [(1, near, "time-exceeded"), (2, far, "reply")])
    assert hops("198.18.0.1 count 2") == (1, [(1, "192.0.2.2", "unreachable")] * 2)
    assert hops("203.0.113.1 hops 2 timeout 50ms") == (1, [(n, None, "timeout") for n in (1, 2)])
    assert hops("10.0.0.1") == (1, [(1, None, "blackhole")])
    assert "port add a device eth1" in router.show("running-config")
    assert "no network interface eth9" in router.refusal("port add b device eth9")
    assert "already has" in router.refusal("port add b device net_af_packet0,iface=eth1")


def test_filters_and_the_longest_match(lab):
    router = lab.router(lab.namespace(), PORT + "route add default via 192.0.2.2\n"
                        "route add 10.0.0.0/8 via 192.0.2.3\nroute add 10.0.0.0/8 via 192.0.2.4\n"
                        "route add 10.1.0.0/16 blackhole iid 7\n" +
                        "".join(mapping(f"10.0.{n}.0/24", "192.0.2.9") for n in range(200)))

    def shown(line):
        return router.ctl(f"show {line}").stdout

    assert shown("running-config | include via 192.0.2.3") == "route add 10.0.0.0/8 via 192.0.2.3\n"
    assert shown("running-config |exclude map-cache | exclude route | count") == "2\n"
    assert shown("map-cache | include static | count") == "200\n"
    assert shown("vlans | count") == "0\n" and shown("routes | include nothing") == ""
    assert shown("routes | include 192.0.2.4").split()[1] == "10.0.0.0/8"
    for line in "|", "| include", "| count x", "| inc x", "| count | count":
        assert "count" in router.refusal(f"show routes {line}")
    assert "for text" in router.ctl("--json", "show routes | count", check=False).stderr
    assert router.ctl(input="sh ro | i 0.0.0.0/0 | c\n").stdout == "1\n"

    for asked, found in (("10.1.2.3", ["10.0.0.0/8"]), ("11.0.0.1", ["0.0.0.0/0"]),
                         ("192.0.2.255", ["192.0.2.0/24"]), ("10.1.2.3 iid 7", ["10.1.0.0/16"]),
                         ("default", ["0.0.0.0/0"]), ("2001:db8::1", [])):
        assert [row["prefix"] for row in router.show(f"routes {asked}")] == found


def test_shutdown_stops_both_directions_until_its_del(lab):
    bed = build(lab, PROXY + mapping("10.1.0.0/16", FAR_RLOC[4]) + "vlan add v port edge id 7\n")
    router = bed.router
    tagged = bytes(Ether(src=PEER_MAC, dst=ROUTER_MAC) / Dot1Q(vlan=7) / to_eid())

    def passing():
        bed.edge.send(to_eid())
        bed.edge.socket.send(tagged)
        return len(bed.core.all_frames())

    def links():
        return {row["name"]: row["link"] for row in router.show("ports") + router.show("vlans")}

    assert passing() == 2
    router.do("shutdown add v")
    assert passing() == 1 and links() == {"edge": "up", "core": "up", "v": "shutdown"}
    assert "in use by `shutdown add v`" in router.refusal("vlan del v")
    router.do("shutdown add edge", "shutdown del v", "vlan del v", "vlan add v port edge id 7")
    assert passing() == 0 and links() == {"edge": "shutdown", "core": "up", "v": "down"}
    router.expect_drops(link_down=3)
    assert router.show(f"path 192.0.2.2 {HOST[4]}")["result"] == "dropped"
    router.do("shutdown del edge", "shutdown add core")
    assert passing() == 0
    router.do("shutdown del core")
    wait_for(lambda: passing() == 2)
    assert "there is no port x" in router.refusal("shutdown add x")


@pytest.fixture
def crowded(lab):
    """A router with long names and addresses in every listing."""
    router = lab.router(lab.namespace(), f"""
        port add to-the-provider device net_null0,no-rx=1
        vlan add a-tenants-vlan port to-the-provider id 4000 iid 100000
        address add {LONG}01/64 port to-the-provider
        address add 203.0.113.101/24 port to-the-provider
        address add 2001:db8:1111:2222::1/64 port a-tenants-vlan
        neighbor add {LONG}02 mac 02:00:00:00:00:02 port to-the-provider
        route add 2001:db8:3333::/48 via {LONG}02
        kernel-table add 100
        announce add 101
        role add xtr
        role add pxtr
        role add map-server
        role add map-resolver
        rloc add {LONG}01
        set xtr-id {XTR_ID}
        eid-space add 2001:db8:e::/48
        key add k id 1 algorithm sha256 secret s
        site add a-customers-site prefix 2001:db8:e:1111::/64 key k
        database add 2001:db8:e:1111::/64 rloc {LONG}01 priority 1 weight 100
        map-server add {LONG}01 key k
        map-resolver add {LONG}01 key k subscribe
        subscriber add {XTR_ID} site-id 0 key k
        {mapping("2001:db8:e:2222::/64", LONG + "02")}
        ddt-authority add {LONG_EID}5500/120 iid 16000000
        ddt-peer add {LONG_EID}5500/120 address {LONG}02 iid 16000000
        ddt-delegation add {LONG_EID}5580/124 map-server {LONG}02 iid 16000000
        route add {LONG_EID}9999/128 via {LONG}02
        eid-space add {LONG_EID}5500/120 iid 16000000
        site add a-customers-site prefix {LONG_EID}5555/128 key k iid 16000000
        database add {LONG_EID}5555/128 rloc {LONG}01 priority 1 weight 100 iid 16000000
        {mapping(LONG_EID + "5556/128", LONG + "02", iid=16000000)}""")
    wait_for(lambda: len(router.show("registrations")) > 1 and router.show("subscriptions"))
    return router


def leaves(value):
    members = value.values() if isinstance(value, dict) else value
    return [leaf for member in members
            for leaf in (leaves(member) if isinstance(member, (dict, list)) else [member])]


def test_tables_fit_100_columns_and_detail_has_the_rest(crowded):
    syntaxes = json.loads(crowded.ctl("--json", "help").stdout)
    views = {line.split(" [")[0].replace("PORT|all", "all"): "[detail]" in line for line in syntaxes
             if re.fullmatch(r"show [a-z -]+(PORT\|all)?( \[.*)?", line) and "running" not in line}
    views.update({"lig 2001:db8:e:1111::1": True, "help port": False,
                  f"lig {LONG_EID}5555 iid 16000000": True,
                  f"show path {LONG}02 {LONG_EID}5556 iid 16000000": False,
                  f"show path {LONG}02 2001:db8:e:2222::1": False})
    assert len(views) > 20
    for view, has_detail in views.items():
        whole = crowded.ctl(view + " detail" * has_detail).stdout
        lines = (crowded.ctl(view).stdout + whole).splitlines()
        assert [line for line in lines if len(line) > 100 and " add " not in line] == [], view
        assert not re.search(r"-(S|US|MS)\b", lines[0]), view
        for leaf in leaves(json.loads(crowded.ctl("--json", view).stdout)):
            assert not isinstance(leaf, str) or set(leaf.split()) <= set(whole.split()), view
    assert re.search(r"last-accepted +\d+s ago", crowded.ctl("show sites detail").stdout)


def test_only_a_row_with_long_addresses_takes_two_lines(lab):
    prefix = LONG_EID + "5555/128"
    short = "".join(mapping(f"10.0.{n}.0/24", "192.0.2.9") for n in range(200))
    router = lab.router(lab.namespace(), mapping("10.0.0.0/24", "192.0.2.9") +
                        mapping(prefix, LONG + "02"))
    heading, whole, first, second = router.ctl("show map-cache").stdout.splitlines()
    assert first.split() == ["0", prefix] and LONG + "02" in second
    assert heading.index("ACTION") == whole.index("encapsulate") == second.index("encapsulate")
    assert LONG + "02" in router.ctl(f"show map-cache | include {prefix}").stdout

    # The columns are chosen from the first page, which has no such row.
    router.do(short)
    assert max(map(len, router.ctl("show map-cache").stdout.splitlines())) <= 100


def test_every_word_has_help(crowded):
    connection = crowded.namespace.lab.cleanup.enter_context(socket.socket(socket.AF_UNIX))
    connection.connect(str(crowded.socket))
    answers, seen = connection.makefile(), set()

    def explore(words):
        connection.sendall(json.dumps({"words": words + [""], "complete": True}).encode() + b"\n")
        for word, text in json.loads(answers.readline())["choices"].items():
            assert re.search(r"\.$| add ", text), words + [word]
            if (place := (*words[:3], word, text)) not in seen and len(words) < 6:
                seen.add(place)
                explore(words + [word])

    explore([])
    assert len(seen) > 500
