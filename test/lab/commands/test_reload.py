# SPDX-License-Identifier: BSD-3-Clause
"""Changing a running router, and restarting one, without losing what it has learned."""
import json
import os
import random
import signal
import socket
import threading
import time

import pytest
from scapy.layers.l2 import Ether

import lisp
from lab import wait_for
from testbed import EID, EID_PREFIX, FAR_RLOC, HOST, PROXY, build, mapping, to_eid, udp
from wire import PEER_MAC, ROUTER_MAC

STATIC = mapping("10.7.0.0/16", "198.18.0.7")


def edit(router, *pairs, append=""):
    text = router.config.read_text()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    router.config.write_text(text + append)


def reload(router, *words):
    return json.loads(router.ctl("--json", "reload", *words).stdout)


def learn(bed, packet, record):
    bed.edge.send(packet)
    bed.core.send(lisp.reply_to(lisp.read_request(bed.core.packet()), record))


def learn_eid(bed, version=4):
    learn(bed, to_eid(version), lisp.record(EID_PREFIX[version], lisp.locator(FAR_RLOC[version]),
                                            lisp.locator("198.18.0.2", 2, 7)))
    assert bed.core.packet().dst == FAR_RLOC[version]


def learned(router):
    return {row["prefix"]: row for row in router.show("map-cache") if row["expires-s"]}


def many_mappings(count, rloc="198.18.0.7"):
    return "".join(mapping(f"10.{128 + (n >> 16)}.{n >> 8 & 255}.{n & 255}/32", rloc)
                   for n in range(count))


def test_reload_applies_only_the_difference(lab):
    bed = build(lab, PROXY + STATIC + "set map-cache-limit 50\n")
    learn_eid(bed)
    assert reload(bed.router) == {"added": 0, "deleted": 0, "needs-restart": []}
    bed.router.do("map-cache add 10.9.0.0/16 action drop")
    edit(bed.router, ("198.18.0.7", "198.18.0.8"), ("set map-cache-limit 50\n", ""),
         append="set icmp-rate 5\n")
    assert reload(bed.router) == {"added": 2, "deleted": 3, "needs-restart": []}
    assert bed.router.show("map-cache summary")["limit"] >= 2000000
    bed.edge.send(to_eid(), udp(HOST[4], "10.7.0.1"))
    assert [bed.core.packet().dst for _ in range(2)] == [FAR_RLOC[4], "198.18.0.8"]
    running = bed.router.show("running-config")
    bed.router.stop()
    assert bed.router.start().show("running-config") == running


def test_a_changed_port_brings_back_its_users(lab):
    bed = build(lab, PROXY)
    learn_eid(bed)
    before = bed.router.show("routes")
    edit(bed.router, ("mtu 1500\n", "mtu 1400\n"))
    # The port, two addresses, two neighbors and two routes.
    assert reload(bed.router) == {"added": 7, "deleted": 7, "needs-restart": []}
    assert bed.router.show("port info core")[0]["mtu"] == 1400
    wait_for(lambda: bed.router.show("routes") == before)
    bed.edge.send(to_eid())
    assert bed.core.packet().dst == FAR_RLOC[4]


@pytest.mark.parametrize("eal", [(), ("--vdev", "net_af_packet0,iface=eth0")], ids=["own", "eal"])
def test_a_kernel_interface_is_left_as_it_was_found(lab, eal):
    inside = lab.namespace(kernel_ipv6=True)
    lab.cable(inside, "eth0", lab.namespace(), "eth0")

    def state():
        link, = json.loads(inside.run("ip", "-j", "link", "show", "eth0").stdout)
        return (link["address"], link["mtu"], {"PROMISC", "ALLMULTI"} & set(link["flags"]),
                inside.run("sysctl", "-n", "net.ipv6.conf.eth0.disable_ipv6").stdout)

    found, port = state(), "port add a device net_af_packet0,iface=eth0"
    changed = f"{port} mac {ROUTER_MAC} mtu 1800 linux a0\n"
    router = lab.router(inside, "", eal=eal)
    router.config.write_text(changed + "set metrics 192.0.2.1:9342\n")
    assert "taken back" in router.refusal("reload") and state() == found
    router.do(port)
    assert router.show("port info a")[0]["mac"] == found[0]
    router.do("port del a", changed, "port del a", f"{port} mtu 1700",
              f"bond add b members a mode active-backup mac {ROUTER_MAC} mtu 1800")
    assert state() != found
    router.stop()
    assert state() == found


def test_ports_move_into_a_bond_and_back(lab):
    ports = "port add a device net_null0,no-rx=1\nport add b device net_null1,no-rx=1\n"
    users = ("address add 192.0.2.1/24 port {0}\nvlan add v port {0} id 7\n"
             "neighbor add 192.0.2.2 mac 02:00:00:00:00:02 port {0}\n"
             "route add 0.0.0.0/0 via 192.0.2.2\naddress add 203.0.113.1/24 port v\n")
    router = lab.router(lab.namespace(), ports + users.format("a"))
    for port, bond in ("both", "bond add both members a,b mode active-backup\n"), ("b", ""):
        router.config.write_text(ports + bond + users.format(port))
        reload(router)
        assert sorted(router.show("running-config")) == sorted(
            router.config.read_text().splitlines())
        assert [row["port"] for row in router.show("neighbors")] == [port]
        assert router.show("routes")[0]["next-hops"][0]["port"] == port


def random_config(dice):
    lines = [f"port add a device net_null0,no-rx=1 mtu {dice.choice([1500] * 5 + [1400])}",
             f"address add 192.0.2.{dice.choice([1, 1, 2])}/24 port a", "rloc add 192.0.2.1"]
    lines += dice.sample(["role add pitr", "role add itr", "eid-space add 10.0.0.0/8",
                          f"set map-cache-limit {dice.randint(50, 52)}"], 2)
    for prefix in dice.sample(["10.0.0.0/8", "10.1.0.0/16", "10.1.2.0/24", "2001:db8::/32"], 3):
        for iid in dice.sample(range(2), dice.randint(1, 2)):
            lines += [mapping(prefix, f"192.0.2.{n}", weight=dice.randint(1, 2), iid=iid)
                      for n in dice.sample(range(10, 14), dice.randint(0, 3))] or [
                f"map-cache add {prefix} action {dice.choice(['drop', 'native'])} iid {iid}"]
        lines += [f"route add {prefix} via 192.0.2.{n}" + dice.choice(["", " port a"])
                  for n in dice.sample(range(10, 14), dice.randint(0, 2))] or [
            f"route add {prefix} blackhole"]
    return "\n".join(dice.sample(lines, len(lines)))


def test_any_reload_ends_where_a_start_would(lab):
    def state(router, *configs):
        for config in configs:
            router.config.write_text(config)
            reload(router, "force")
        text = router.ctl("-f", "-", input="show running-config\nshow routes\nshow map-cache\n"
                          "show map-cache summary").stdout
        return [line.split() for line in text.splitlines()]

    changed, fresh = (lab.router(lab.namespace(), "") for _ in range(2))
    dice = random.Random(1)
    for _ in range(25):
        config = random_config(dice)
        assert state(changed, config) == state(fresh, "", config)


def test_a_bad_file_changes_nothing(lab):
    bed = build(lab, PROXY + STATIC)
    router, good = bed.router, bed.router.config.read_text()
    before = router.show("running-config"), router.show("map-cache")
    lines = good.count("\n")
    edit(router, ("198.18.0.7", "198.18.0.8"), append="nonsense\neid-space add 10.1.2.3/8\n")
    first, second, summary = router.refusal("reload").splitlines()
    assert first.startswith(f"{router.config}:{lines + 1}: unknown command")
    assert second.startswith(f"{router.config}:{lines + 2}: ") and "2 errors" in summary

    # These pass the check, and fail only on the router: one early, and one late.
    for wrong, cause in (("port add new device net_af_packet9,iface=eth9\n", "eth9"),
                         ("set metrics 192.0.2.1:9342\n" + many_mappings(1000), "cannot listen")):
        router.config.write_text(good.replace("198.18.0.7", "198.18.0.8")
                                 .replace("role add petr\n", "\n") + wrong)
        refusal = router.refusal("reload")
        assert cause in refusal and "taken back" in refusal
        assert (router.show("running-config"), router.show("map-cache")) == before
    router.config.unlink()
    assert "No such file" in router.refusal("reload")
    assert router.show("map-cache summary")["limit"] >= 2000000


def signing_router(lab, secret):
    """An ETR whose key is in a file, and its own Map-Server, which has the key in its line."""
    path = lab.directory / "old.key"
    path.write_bytes(secret)
    return path, build(lab, f"""
        role add etr
        role add map-server
        rloc add 192.0.2.1
        key add ours id 1 algorithm sha256 secret-file {path}
        key add theirs id 1 algorithm sha256 secret hunter2
        site add home prefix 203.0.113.0/24 key theirs
        database add 203.0.113.0/24 rloc 192.0.2.1 priority 1 weight 100
        map-server add 192.0.2.1 key ours
        """).router


def wait_until_registered(router):
    wait_for(lambda: router.show("map-servers")[0]["state"] == "registered")


def test_a_failed_reload_keeps_a_key_whose_file_has_gone(lab):
    path, router = signing_router(lab, b"hunter2\n")
    before = router.show("running-config")
    path.unlink()
    assert reload(router)["added"] == 0
    edit(router, ("old.key", "new.key"))
    cause, summary = router.refusal("reload").splitlines()
    assert "new.key: No such file" in cause and "nothing was changed" in summary

    path.with_name("new.key").write_text("another")
    edit(router, append="set metrics 192.0.2.1:9342\n")
    assert "was taken back" in router.refusal("reload")
    assert router.show("running-config") == before
    wait_until_registered(router)


def test_a_secret_file_as_people_save_it(lab):
    path, router = signing_router(lab, "hunter2\r\n\r\n".encode("utf-8-sig"))
    wait_until_registered(router)
    for encoding in "utf-16", "utf-16-le", "utf-16-be":
        path.write_bytes("hunter2\r\n".encode(encoding))
        assert "is UTF-16" in router.refusal(f"key add k id 1 algorithm sha1 secret-file {path}")


def test_sighup_reloads_and_logs(lab):
    router = lab.router(lab.namespace(), "")
    for text, logged in ("role add pitr\n", "reloaded"), ("\nrole add king\n", "pxtr.conf:2: role"):
        router.config.write_text(text)
        router.process.send_signal(signal.SIGHUP)
        wait_for(lambda: logged in router.log())
        assert router.show("running-config") == ["role add pitr"]


def test_no_packet_is_lost_to_changes_or_slow_clients(lab):
    bed = build(lab, PROXY + STATIC + many_mappings(50000))
    frame = bytes(Ether(src=PEER_MAC, dst=ROUTER_MAC) / udp(HOST[4], "10.7.0.1"))
    sent, done = 0, threading.Event()

    def send():
        nonlocal sent
        while not done.wait(0.002):
            bed.edge.socket.send(frame)
            sent += 1

    stalled = lab.cleanup.enter_context(socket.socket(socket.AF_UNIX))
    stalled.connect(str(bed.router.socket))
    stalled.sendall(b'{"words": ["show", "map-cache"]}\n')
    sender = threading.Thread(target=send)
    sender.start()
    try:
        for old, new in ("0.7 ", "0.8 "), ("0.8 ", "0.7 "):
            edit(bed.router, ("198.18." + old, "198.18." + new))
            assert reload(bed.router)["added"] == 50001
        for _ in range(20):
            bed.router.do("map-cache add 10.7.0.0/24 rloc 198.18.0.9 priority 1 weight 1",
                          "route add 198.18.0.9/32 via 192.0.2.2", "role add itr",
                          "map-cache del 10.7.0.0/24", "route del 198.18.0.9/32", "role del itr")
        assert len(bed.router.show("map-cache")) == 50001
    finally:
        done.set()
        sender.join()
    wait_for(lambda: bed.router.show("stats")["forwarding"]["encapsulated"] == sent)
    assert bed.router.drops() == {}
    assert bed.router.show("stats")["slow-path"]["held-for-mapping"] == 0


def test_learned_mappings_outlive_a_restart(lab):
    bed = build(lab, PROXY)
    for version in 4, 6:
        learn_eid(bed, version)
    learn(bed, udp(HOST[4], "10.2.0.1"), lisp.record("10.2.0.0/16", ttl=15, action=3))
    learn(bed, udp(HOST[4], "10.7.0.1"), lisp.record("10.7.0.0/24", ttl=15, action=3))
    before = wait_for(lambda: len(rows := learned(bed.router)) == 4 and rows)
    bed.router.stop()
    edit(bed.router, append=STATIC)
    time.sleep(1.1)
    after = learned(bed.router.start())
    assert set(before) - set(after) == {"10.7.0.0/24"} and "restored 3 mappings" in bed.router.log()
    for prefix, row in after.items():
        old = before[prefix]
        assert old["expires-s"] - 60 < row["expires-s"] < old["expires-s"]
        assert (row["from"], row["action"]) == (old["from"], old["action"])
        assert [(one["rloc"], one["priority"], one["weight"]) for one in row["locators"]] == [
            (one["rloc"], one["priority"], one["weight"]) for one in old["locators"]]
    bed.edge.send(to_eid(4), to_eid(6))
    assert [lisp.decapsulate(bed.core.packet()).inner.dst for _ in range(2)] == [EID[4], EID[6]]
    assert bed.router.show("resolvers")[0]["requests"] == 0

    bed.router.do("clear map-cache")
    bed.router.stop()
    assert learned(bed.router.start()) == {}


@pytest.mark.parametrize("offset, cause", [(-9, "it is damaged"), (17, "a newer pxtr wrote it")])
def test_a_crash_keeps_the_last_save_and_a_bad_file_is_left_alone(lab, offset, cause):
    bed = build(lab, PROXY + "set save-interval 50ms\n")
    saved = bed.router.directory / "state/map-cache"
    learn_eid(bed)
    wait_for(saved.exists)
    bed.router.kill()
    assert list(learned(bed.router.start())) == [EID_PREFIX[4]]
    bed.router.stop()

    data = bytearray(saved.read_bytes())
    data[offset] ^= 1
    saved.write_bytes(data)
    assert learned(bed.router.start()) == {} and f"{saved}: {cause}" in bed.router.log()
    learn_eid(bed)
    bed.router.stop()
    assert saved.read_bytes() == data and "map-cache.new" not in os.listdir(saved.parent)


@pytest.mark.parametrize("form, first, second", [
    ("key add k id 1 algorithm sha256 secret s\n"
     "site add a prefix {} key k\nsite add b prefix {} key k\n", "10.1.0.0/16", "10.2.0.0/16"),
    ("kernel-table add 100 iid {}\nkernel-table add 101 iid {}\n", 1, 2),
    ("announce add 100 iid {}\nannounce add 101 iid {}\n", 1, 2),
], ids=["site", "kernel-table", "announce"])
def test_two_objects_trade_what_only_one_may_have(lab, form, first, second):
    router, fresh = (lab.router(lab.namespace(), form.format(*pair))
                     for pair in ((first, second), (second, first)))
    router.config.write_text(fresh.config.read_text())
    assert reload(router) == {"added": 2, "deleted": 2, "needs-restart": []}
    for view in "running-config", "kernel-tables", "announcements":
        wait_for(lambda: router.show(view) == fresh.show(view))


def test_deleted_ports_give_their_memory_to_others(lab):
    router = lab.router(lab.namespace(), "".join(
        f"port add p{n} device net_null{n},no-rx=1 mtu 9000\n" for n in range(3)), memory=640)
    for old, new in [("mtu 9000", "mtu 1500"), ("mtu 1500", "mtu 9000")] * 2:
        edit(router, (old, new))
        assert reload(router)["added"] == 3
