# SPDX-License-Identifier: BSD-3-Clause
"""A message that cannot leave is not counted as sent, and every command names the real cause."""
import pytest

from lab import wait_for
from testbed import EDGE, FAR_RLOC, GATEWAY, HOST, NEIGHBORS, RESOLVER, SITE, build, mapping, udp
from wire import PEER_MAC

ROUTE = "route add 198.18.0.0/15 via 192.0.2.2"
NEIGHBOR = f"neighbor add {GATEWAY[4]} mac {PEER_MAC} port core"
TALKER = SITE + mapping("10.1.0.0/16", FAR_RLOC[4]) + f"""
key add k id 1 algorithm sha256 secret s
map-server add {RESOLVER} key k
pitr add 198.18.0.9
set probe-interval 500ms
"""
SENT = "map-registers-sent", "map-requests-sent", "probes-sent", "smrs-sent"


def counted(router):
    control = router.show("stats")["control"]
    return (sum(control[name] for name in SENT), control["map-requests-retransmitted"],
            router.show("map-servers")[0]["registers"], router.show("resolvers")[0]["requests"])


@pytest.mark.parametrize("cause, old, new, remedy, told", [
    ("no-route", ROUTE, "", ROUTE, "no-route"),
    ("no-neighbor", NEIGHBOR, "", NEIGHBOR, "no-neighbor"),
    ("link-down", ROUTE, ROUTE + "\nshutdown add core", "shutdown del core", "core is shut down"),
])
def test_only_what_left_is_counted(lab, cause, old, new, remedy, told):
    bed = build(lab, TALKER, start=False)
    router = bed.router
    assert old in ROUTE + NEIGHBORS
    router.config.write_text(router.config.read_text().replace(old, new))
    router.start().do("database add 203.0.113.0/25 rloc 192.0.2.1 priority 1 weight 1")
    bed.edge.send(udp(HOST[4], "10.2.0.1"))
    assert f"no request has left for {RESOLVER} ({cause})" in router.refusal("lig 10.2.0.1")
    assert told in router.refusal(f"ping {RESOLVER} source 192.0.2.1 count 1 timeout 100ms")
    assert f"no Map-Request can leave for {RESOLVER}: {cause}" in router.refusal(
        f"ping 10.3.0.1 source {EDGE[4]} count 1 timeout 100ms")
    wait_for(lambda: f"can leave for Map-Server {RESOLVER}: {cause}" in router.log(), 20)
    (server,), (resolver,) = router.show("map-servers"), router.show("resolvers")
    assert (server["state"], server["reason"], resolver["reason"]) == ("unregistered", cause, cause)
    assert counted(router) == (0, 0, 0, 0) and "check the key" not in router.log()

    bed.edge.send(udp(HOST[4], "10.4.0.1"))
    router.do(remedy)
    wait_for(lambda: all(counted(router)[2:]))
    assert router.show("map-servers")[0]["reason"] == "no-answer"
    router.do("shutdown add core")
    messages = [frame for frame in bed.core.all_frames(wanted=bool)
                if getattr(frame, "dport", None) == 4342]
    total, _, registers, requests = counted(router)
    kinds = [bytes(message["UDP"].payload)[0] >> 4 for message in messages]
    assert (total, registers, requests) == (len(kinds), kinds.count(3), kinds.count(8))


def test_the_kernel_has_no_route(lab):
    router = lab.router(lab.namespace(), "listen add 0.0.0.0\nrole add etr\n"
                        "database add 10.0.0.0/8 rloc 192.0.2.1 priority 1 weight 1\n"
                        "key add k id 1 algorithm sha1 secret s\nmap-server add 192.0.2.9 key k\n")
    wait_for(lambda: "no Map-Register can leave" in router.log())
    assert [(row["reason"], row["registers"]) for row in router.show("map-servers")] == [
        ("no-route", 0)]
    router.do("role del etr")
    assert router.show("map-servers")[0]["reason"] == "not-etr"
