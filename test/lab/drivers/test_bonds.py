# SPDX-License-Identifier: BSD-3-Clause
"""Two routers joined by a bond of two cables, with a Linux host behind each."""
import json

from lab import wait_for

FAR_HOST = "172.16.2.10"


def config(side, mode):
    return f"""
        port add lan device net_af_packet0,iface=lan
        port add m1 device net_af_packet1,iface=m1
        port add m2 device net_af_packet2,iface=m2
        bond add trunk members m1,m2 mode {mode} mtu 2500
        vlan add link port trunk id 9 linux link0
        address add 172.16.{side}.1/24 port lan
        address add 192.0.2.{side}/24 port link
        route add 0.0.0.0/0 via 192.0.2.{3 - side}
    """


def build(lab, mode, far_mode=None):
    hosts, boxes = [lab.namespace(), lab.namespace()], [lab.namespace(), lab.namespace()]
    for name in "m1", "m2":
        lab.cable(boxes[0], name, boxes[1], name, 2500)
    for side, host, box in zip((1, 2), hosts, boxes):
        lab.cable(host, "eth0", box, "lan")
        host.ip(f"address add 172.16.{side}.10/24 dev eth0",
                f"route add default via 172.16.{side}.1")
    return hosts[0], [lab.router(boxes[0], config(1, mode)),
                      lab.router(boxes[1], config(2, far_mode or mode))]


def expect_active(routers, *members):
    wait_for(lambda: all(tuple(m["member"] for m in router.show("bonds") if m["active"]) == members
                         for router in routers), 20)


def sent_by(router, member):
    link, = json.loads(router.namespace.run("ip", "-j", "-s", "link", "show", member).stdout)
    return link["stats64"]["tx"]["packets"]


def expect_reachable(host):
    wait_for(lambda: host.ping(FAR_HOST, "-W", "0.3", count=1))
    assert host.ping(FAR_HOST, "-s", 1472) == 3


def test_lacp_spreads_flows_and_survives_a_cable(lab):
    host, routers = build(lab, "lacp")
    expect_active(routers, "m1", "m2")
    expect_reachable(host)
    assert routers[0].namespace.ping("192.0.2.2", "-s", 2472, "-M", "do") == 3
    before = {member: sent_by(routers[0], member) for member in ("m1", "m2")}
    host.run("bash", "-c", f"for n in {{1..200}}; do echo > /dev/udp/{FAR_HOST}/9; done")
    wait_for(lambda: all(sent_by(routers[0], member) > count + 50
                         for member, count in before.items()))

    routers[1].namespace.ip("link set m1 down")
    expect_active(routers, "m2")
    expect_reachable(host)
    routers[1].namespace.ip("link set m1 up")
    expect_active(routers, "m1", "m2")


def test_lacp_is_down_without_a_partner(lab):
    host, routers = build(lab, "lacp", "active-backup")
    wait_for(lambda: "unknown-ethertype" in routers[1].drops())
    assert host.ping(FAR_HOST, "-W", "0.3") == 0
    links = {port["name"]: port["link"] for port in routers[0].show("ports")}
    assert links == {"lan": "up", "trunk": "down"}


def test_active_backup_fails_over_and_gives_its_members_back(lab):
    host, routers = build(lab, "active-backup")
    expect_active(routers, "m1")
    expect_reachable(host)
    routers[1].namespace.ip("link set m1 down")
    expect_active(routers, "m2")
    expect_reachable(host)

    router = routers[0]
    assert "member of bond trunk" in router.refusal("address add 10.0.0.1/24 port m1")
    assert "in use" in router.refusal("port del m1")
    assert "delete its address first" in router.refusal("bond add b members lan mode lacp")
    router.do("route del 0.0.0.0/0", "address del 192.0.2.1/24 port link", "vlan del link",
              "bond del trunk", "vlan add link port m2 id 9", "address add 192.0.2.1/24 port link",
              "route add 0.0.0.0/0 via 192.0.2.2")
    assert sorted(port["name"] for port in router.show("ports")) == ["lan", "m1", "m2"]
    expect_reachable(host)
