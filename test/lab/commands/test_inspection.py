# SPDX-License-Identifier: BSD-3-Clause
"""Why did this packet go there? `trace`, `show path`, `ping` and dpdk-dumpcap."""
import json
import pathlib
import re
import time

import pytest
from scapy.layers.inet import ICMP, UDP
from scapy.layers.inet6 import ICMPv6EchoReply
from scapy.utils import rdpcap

import lisp
from lab import run, wait_for
from testbed import (EDGE, EID, EID_PREFIX, FAR_RLOC, GATEWAY, HOST, PROXY, RESOLVER, RLOC, SITE,
                     build, from_tunnel, mapping, to_eid, udp)
from tools import in_background, trace
from wire import checksums_right, ip

MAPPINGS = "".join(mapping(EID_PREFIX[v], FAR_RLOC[v]) for v in (4, 6))


def steps(packet):
    return {step["stage"]: step["decision"] for step in packet["steps"]}


def test_trace_shows_each_decision(lab, version):
    bed = build(lab, PROXY + MAPPINGS + "map-cache add 10.2.0.0/16 action drop\n")
    result = trace(bed.router, "5 protocol udp")
    bed.core.send(from_tunnel(udp(EID[version], HOST[version]), version))
    bed.edge.packet()
    bed.edge.send(ip(HOST[4], EDGE[4]) / ICMP(), to_eid(version))
    outer = bed.core.packet()
    bed.edge.send(udp(HOST[4], "10.2.0.1"), udp(HOST[4], "10.3.0.1"), udp(HOST[4], "198.51.100.1"))
    out, into, refused, missed, lost = packets = result()
    assert [packet["result"] for packet in packets] == [
        "decapsulated", "encapsulated", "dropped", "held", "dropped"]
    assert steps(out)["decapsulate"].startswith(f"iid 0: {EID[version]} > {HOST[version]}, udp")
    assert steps(out)["output"].startswith("edge, ")
    assert list(steps(into)) == ["input", "route", "map-cache", "encapsulate", "output"]
    assert steps(into)["map-cache"] == f"{EID_PREFIX[version]}: encapsulate"
    assert steps(into)["encapsulate"] == (
        f"{RLOC[version]} > {FAR_RLOC[version]}, udp {outer[UDP].sport} > 4341, ttl 63")
    assert steps(refused)["drop"].startswith("negative-drop: ")
    assert steps(missed)["hold"] == "it waits for a Map-Reply"
    assert steps(lost)["drop"].startswith("no-route: ")


def test_a_trace_stays_aligned_with_its_heading(lab):
    bed = build(lab, PROXY + MAPPINGS)
    result = trace(bed.router, "2 protocol udp", text=True)
    for packet in udp(HOST[4], "198.51.100.1"), to_eid():
        time.sleep(0.2)
        bed.edge.send(packet)
    blocks = [block.splitlines() for block in re.split("(?=PACKET)", result())[1:]]
    assert sum("input" in line for block in blocks for line in block) == 2
    assert all(line.index("input") == block[0].index("STAGE")
               for block in blocks for line in block if "input" in line)


def test_trace_filters_and_keeps_the_order(lab):
    bed = build(lab, PROXY + MAPPINGS)
    result = trace(bed.router, "2 dst 10.1.7.0/24 port edge dropped")
    sent = [udp(HOST[4], f"10.1.{n % 3 + 6}.1", data=bytes([n])) for n in range(90)]
    bed.edge.send(*sent, udp(HOST[4], "10.1.8.1", ttl=1), *[udp(HOST[4], "10.1.7.9", ttl=1)] * 3)
    assert [bytes(frame)[-1] for frame in bed.core.all_frames()] == list(range(90))
    assert [("10.1.7.9" in steps(packet)["input"], steps(packet)["drop"].split(":")[0])
            for packet in result()] == [(True, "ttl-expired")] * 2
    assert bed.router.ctl("trace timeout 50ms").stdout == "# none\n"
    assert "no port" in bed.router.refusal("trace port nowhere")


def test_path_agrees_with_packets(lab, version):
    rlocs = [f"198.18.0.{n}" for n in range(1, 5)]
    bed = build(lab, PROXY + "".join(mapping(EID_PREFIX[version], rloc) for rloc in rlocs))
    chosen = set()
    for sport in range(1000, 1016):
        path = bed.router.show(f"path {HOST[version]} {EID[version]} sport {sport} dport 9")
        bed.edge.send(to_eid(version, sport=sport))
        assert (path["result"], path["port"]) == ("encapsulated", "core")
        assert path["rloc"] == bed.core.packet().dst
        chosen.add(path["rloc"])
    assert len(chosen) > 1


def test_path_names_every_other_end(lab):
    bed = build(lab, SITE + "map-cache add 198.18.0.0/16 action native\n"
                "map-cache add 10.2.0.0/16 action drop\n" + mapping("10.3.0.0/16", "100.64.0.1"))

    def end(src, dst):
        path = bed.router.show(f"path {src} {dst}")
        return path.get("reason") or path.get("rloc") or path.get("port") or path["result"]

    assert end(HOST[4], "10.2.0.1") == "negative-drop"
    assert end(HOST[4], "10.3.0.1") == "no-locator"
    assert end(HOST[4], "10.4.0.1") == "held"
    assert end(HOST[4], EDGE[4]) == "local"
    assert end(HOST[4], "198.18.0.7") == "core"
    assert end(GATEWAY[4], HOST[4]) == "edge"
    assert end(GATEWAY[4], "10.2.0.1") == "no-route"
    bed.router.do("use-petr add 198.18.0.9 priority 1 weight 1")
    assert end(HOST[4], "198.18.0.7") == "198.18.0.9"
    bed.router.do(f"map-resolver del {RESOLVER}",
                  "neighbor add 203.0.113.77 mac 02:AB:CD:EF:00:01 port edge")
    assert end(HOST[4], "10.4.0.1") == "unresolved"
    assert "02:ab:cd:ef:00:01" in steps(bed.router.show(f"path {HOST[4]} 203.0.113.77"))["output"]
    assert "one IP version" in bed.router.refusal(f"show path {HOST[4]} {HOST[6]}")
    assert bed.router.show("stats")["forwarding"]["routed"] == 0


def test_an_rlocs_state_says_what_it_lacks(lab):
    router = build(lab, PROXY.replace(f"rloc add {RLOC[6]}", "") + MAPPINGS).router
    router.do("route del 198.18.0.0/15")
    wait_for(lambda: [row["state"] for row in router.show("rlocs")] == [
        "no-route", "no-local-rloc"])
    assert router.show(f"map-cache {EID[6]}")[0]["locators"][0]["state"] == "no-local-rloc"


def test_ping_a_linux_host(lab):
    inside, host = lab.namespace(), lab.namespace(kernel_ipv6=True)
    lab.cable(inside, "eth0", host, "eth0")
    host.ip("address add 192.0.2.2/24 dev eth0", "address add 2001:db8::2/64 dev eth0",
            "route add unreachable 198.18.0.0/15")
    host.run("sysctl", "-qw", "net.ipv4.ip_forward=1")
    router = lab.router(inside, "port add a device net_af_packet0,iface=eth0\n"
                        "address add 192.0.2.1/24 port a\naddress add 2001:db8::1/64 port a\n"
                        "route add 198.18.0.0/15 via 192.0.2.2\n")
    for address in "192.0.2.2", "2001:db8::2":
        done = router.ctl("--json", f"ping {address} count 3 size 1400 interval 10ms")
        rows = json.loads(done.stdout)
        assert [(row["seq"], row["from"], row["result"]) for row in rows] == [
            (seq, address, "reply") for seq in (1, 2, 3)]
    for address in "192.0.2.1", "2001:db8::1":
        assert [host.ping(address, "-s", size) for size in (2000, 2456, 9168)] == [3, 3, 3]
    for line, result in ("198.18.0.1", "unreachable"), ("192.0.2.3 timeout 50ms", "timeout"):
        done = router.ctl("--json", f"ping {line} count 1", check=False)
        assert done.returncode == 1 and "no reply" in done.stderr
        assert json.loads(done.stdout)[0]["result"] == result
    assert "address of this router" in router.refusal("ping 192.0.2.2 source 192.0.2.9")


def test_ping_an_eid_through_its_tunnel(lab, version):
    bed = build(lab, SITE + MAPPINGS)
    running = in_background(bed.router, f"ping {EID[version]} count 1 timeout 10s")
    request = lisp.decapsulate(bed.core.packet()).inner
    assert request.src == EDGE[version] and checksums_right(request)
    echo = ICMP(type=0) if version == 4 else ICMPv6EchoReply()
    echo.id, echo.seq = request.payload.id, request.payload.seq
    bed.core.send(from_tunnel(ip(request.dst, request.src) / echo))
    assert json.loads(running.result().stdout)[0]["result"] == "reply"


def test_ping_names_what_the_router_itself_drops(lab):
    bed = build(lab, SITE + MAPPINGS + "map-cache add 10.2.0.0/16 action drop\n")

    def outcome(done):
        assert done.returncode == 1
        return json.loads(done.stdout)[0]["result"], done.stderr

    for line, reason in ((f"100.64.0.1 source {RLOC[4]}", "no-route"),
                         ("10.2.0.1", "negative-drop"), (f"{EID[4]} size 1437", "too-big")):
        result, error = outcome(in_background(bed.router, f"ping {line} count 1").result())
        assert result == reason and f"dropped here as {reason}" in error
    bed.router.expect_drops(no_route=1, negative_drop=1, too_big=1)

    running = in_background(bed.router, "ping 10.3.0.1 count 1 timeout 20s")
    bed.core.send(lisp.reply_to(lisp.read_request(bed.core.packet()),
                                lisp.record("10.3.0.0/16", ttl=15, action=4)))
    assert outcome(running.result())[0] == "policy-denied"
    for line, hint in ((f"{EID[4]} size 1436", f"`show path {EDGE[4]} {EID[4]} "),
                       ("10.4.0.1", "waits here for a Map-Reply")):
        result, error = outcome(
            in_background(bed.router, f"ping {line} count 1 timeout 50ms").result())
        assert result == "timeout" and hint in error


def free_huge_megabytes():
    fields = dict(re.findall(r"(\w+): +(\d+)", pathlib.Path("/proc/meminfo").read_text()))
    return int(fields["HugePages_Free"]) * int(fields["Hugepagesize"]) // 1024


@pytest.mark.skipif(free_huge_megabytes() < 1024, reason="dpdk-dumpcap needs 1 GB of huge pages")
def test_dumpcap_captures(lab):
    bed = build(lab, PROXY + MAPPINGS, start=False)
    pages = lab.directory / "pages"
    pages.mkdir()
    run("mount", "-t", "hugetlbfs", "none", pages)
    lab.cleanup.callback(run, "umount", pages)
    bed.router.command[bed.router.command.index("--no-huge")] = f"--huge-dir={pages}"
    bed.router.start()
    capture = lab.directory / "capture.pcapng"
    dumpcap = bed.router.namespace.start("dpdk-dumpcap", "-c", 1, "-i", "net_af_packet0", "-w",
                                         capture, env=bed.router.environment)
    wait_for(lambda: bed.edge.send(to_eid()) or dumpcap.poll() is not None, 30)
    assert rdpcap(str(capture))[0].payload.dst == EID[4]
