# SPDX-License-Identifier: BSD-3-Clause
"""What the router puts into a kernel table, and when."""
import json

import lisp
from lab import wait_for
from testbed import PROXY, RESOLVER, build

ANYCAST = {"198.19.0.1"}
EID_SPACE = {"10.0.0.0/8", "2001:db8:e::/48"}
CONFIG = PROXY + "rloc add 198.19.0.1 anycast\nannounce add 101\n"


def table(router, number=101):
    routes = [json.loads(router.namespace.run("ip", "-j", family, "route", "show", "table",
                                              "all").stdout) for family in ("-4", "-6")]
    return {route["dst"] for route in sum(routes, []) if route.get("table") == str(number)}


def expect(router, prefixes, obstacle=None):
    wait_for(lambda: table(router) == prefixes, 20)
    assert router.show("announcements")[0]["obstacle"] == obstacle


def answer_a_check(bed):
    request = lisp.read_request(bed.core.packet())
    assert ANYCAST.isdisjoint([request.outer.src, *request.itr_rlocs])
    bed.core.send(lisp.reply_to(request, lisp.record("198.18.0.0/15", action=1)))


def test_the_eid_space_is_announced_while_a_resolver_answers(lab):
    bed = build(lab, CONFIG)
    expect(bed.router, ANYCAST, "no-resolver")
    wait_for(lambda: answer_a_check(bed) or bed.router.show("announcements")[0]["announced"])
    expect(bed.router, ANYCAST | EID_SPACE)
    expect(bed.router, ANYCAST, "no-resolver")


def test_each_reason_to_withdraw(lab):
    bed = build(lab, CONFIG.replace(f"map-resolver add {RESOLVER}", ""))
    router, everything = bed.router, ANYCAST | EID_SPACE
    for command, undo, left, obstacle in [
        ("drain", "undrain", set(), "drained"),
        ("stop", "start", set(), "stopped"),
        ("role del pitr", "role add pitr", ANYCAST, "not-pitr"),
        ("eid-space del 10.0.0.0/8", "eid-space add 10.0.0.0/8", everything - {"10.0.0.0/8"}, None),
        ("rloc del 198.19.0.1", "rloc add 198.19.0.1 anycast", EID_SPACE, None),
    ]:
        expect(router, everything)
        router.do(command)
        expect(router, left, obstacle)
        router.do(undo)

    expect(router, everything)
    router.namespace.ip("route flush table 101")
    expect(router, everything)

    router.do("announce del 101", "announce add 102")
    wait_for(lambda: (table(router), table(router, 102)) == (set(), everything))
    for end in router.stop, router.kill:
        assert table(router) | table(router, 102) == everything
        end()
        wait_for(lambda: table(router) | table(router, 102) == set())
        router.start()
        expect(router, everything)

    bed.core.namespace.ip("link set core down", "link set edge down")
    expect(router, set(), "no-link")
