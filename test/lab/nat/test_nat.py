# SPDX-License-Identifier: BSD-3-Clause
"""Linux hosts talking through pxtr's three parts of NAT traversal and a Linux NAT."""
import pytest
from scapy.layers.inet import IP, UDP
from scapy.utils import wrpcap

from behind_nat import (HOME_LAN, NAT, NEIGHBOR_LAN, RTR, SAMPLE, SECOND_NAT, SECOND_RTR, SERVER,
                        NatNetwork, await_relay, exchange, seconds_until_reached)
from hosts import transfer
from lab import PXTR, run, wait_for
from tools import METRICS, scrape, telemetry
from two_sites import GATEWAY, PXTR_LAN

HOME = HOME_LAN.hosts[0]
QUICK = "set nat-keepalive 1s"


def bindings(rtr):
    return {row["prefix"]: (row["global-address"], row["global-port"])
            for row in rtr.show("nat-bindings")}


@pytest.mark.parametrize("ports", ["", "fully-random"], ids=["kept-ports", "random-ports"])
def test_two_sites_behind_one_nat(lab, ports):
    net = NatNetwork(lab, ports)
    server, rtr = net.server(), net.rtr()
    _, outside = net.public_site()
    home, home_host = net.site(QUICK)
    unnamed = SAMPLE["site"].replace("set xtr-id", "# set xtr-id")
    neighbor, neighbor_host = net.site(QUICK, lan=NEIGHBOR_LAN, number=3, sample=unnamed)
    await_relay(home)
    await_relay(neighbor)
    exchange(lab, outside, PXTR_LAN, home_host, HOME_LAN)
    exchange(lab, neighbor_host, NEIGHBOR_LAN, home_host, HOME_LAN, [0])
    assert outside.ping(NEIGHBOR_LAN.hosts[1]) == 3
    before = bindings(rtr)
    assert len(before) == 4 and len(set(before.values())) == 2
    # For each site: to the Map-Server, to the RTR's control port, and to its data port.
    assert net.nat.run("conntrack", "-L", "-p", "udp").stdout.count("\n") == 6

    for number, new_ports in (NAT, ":20000-20999"), (SECOND_NAT, ":30000-30999"):
        net.translate(number, new_ports)
        for lan in HOME_LAN, NEIGHBOR_LAN:
            assert seconds_until_reached(outside, lan.hosts[0])
        assert all(address == net.rloc(number) and port // 1000 == int(new_ports[1:3])
                   for address, port in bindings(rtr).values())
    assert rtr.counter("nat-bindings-moved") >= 8
    assert server.counter("map-registers-refused") == server.counter("replays") == 0


def test_traffic_moves_to_another_rtr_with_the_default_timers(lab):
    """The public site does not probe, so it is the Map-Server that must tell it."""
    net = NatNetwork(lab, "fully-random")
    net.server(f"rtr add {net.rloc(SECOND_RTR)} key relay")
    rtrs = {net.rloc(number): net.rtr(number) for number in (RTR, SECOND_RTR)}
    _, outside = net.public_site("set probe-interval off")
    home, host = net.site()
    await_relay(home)
    assert outside.ping(HOME) == 3
    rtrs.pop(home.show("nat")["rtr"]).kill()
    print(f"cut off for {seconds_until_reached(outside, HOME):.1f} s")
    assert [home.show("nat")["rtr"]] == list(rtrs)
    exchange(lab, host, HOME_LAN, outside, PXTR_LAN)


def test_rtr_relays_only_for_accepted_sites_and_is_their_petr(lab):
    net = NatNetwork(lab)
    server, rtr = net.server(), net.rtr()
    _, outside = net.public_site()
    home, host = net.site(QUICK)
    # Its key is good, but its IPv4 prefix is not its own.
    stranger_lan = NEIGHBOR_LAN._replace(ipv4="198.18.9")
    stranger, stranger_host = net.site(QUICK, lan=stranger_lan, number=3)
    await_relay(home)
    await_relay(stranger)
    assert set(bindings(rtr)) == {*HOME_LAN.prefixes, NEIGHBOR_LAN.prefixes[1]}
    assert stranger_host.ping(PXTR_LAN.hosts[0], "-W", "0.3") == 0
    assert rtr.drops()["not-bound"] == 3 and host.ping(PXTR_LAN.hosts[0]) == 3

    # The switch is a host with no LISP, whose way back is through a PITR.
    rtr.do("role add pitr", f"eid-space add {HOME_LAN.prefixes[0]}")
    net.switch.ip(f"route add {HOME_LAN.prefixes[0]} via {net.rloc(RTR)}")
    assert host.ping(net.rloc(GATEWAY)) == 3
    # The RTR hears from the NAT that the link behind it is narrow.
    net.nat.ip("route add 192.168.1.2/32 dev inside mtu lock 1300")
    transfer(lab, net.switch, host, HOME, 100_000)
    assert rtr.counter("path-mtus-learned") == 1

    assert home.show("nat").items() >= {"behind-nat": True, "global-address": net.rloc(NAT),
                                        "rtr": net.rloc(RTR)}.items()
    assert home.show("nat-servers")[0].items() >= {
        "registration": "relayed", "rloc": "192.168.1.2", "rtrs": [net.rloc(RTR)]}.items()
    assert [(row["prefix"], row["origin"]) for row in home.show("map-cache")] == [
        ("0.0.0.0/0", "nat"), ("::/0", "nat")]
    assert home.show(f"path {HOME} {PXTR_LAN.hosts[0]}")["result"] == "encapsulated"
    row, = rtr.show(f"nat-bindings {HOME_LAN.prefixes[0]}")
    assert row["rloc"] == "192.168.1.2" and row["packets"] > 50
    assert rtr.show("rtr-map-servers")[0]["registers"] and server.show("rtrs")[0]["registers"]
    assert telemetry(rtr, "/pxtr/nat")[0]["bound_only"]
    for router, line in ((rtr, "pxtr_nat_bindings 3"), (home, "pxtr_nat_relayed 1"),
                         (server, f'pxtr_rtr_registers_total{{rtr="{net.rloc(RTR)}"}}')):
        router.do(METRICS)
        assert line in scrape(router)

    assert "in use" in server.refusal("key del relay id 1")
    home.do(f"database del {HOME_LAN.prefixes[1]} rloc 192.168.1.2")
    wait_for(lambda: HOME_LAN.prefixes[1] not in bindings(rtr))
    home.do(f"map-server del {net.rloc(SERVER)}")
    assert home.show("nat")["state"] == "off" and home.show("map-cache") == []
    rtr.do(f"rtr-map-server del {net.rloc(SERVER)}", "role del rtr")
    server.do(f"rtr del {net.rloc(RTR)}")
    assert bindings(rtr) == {} and server.show("rtrs") == []


def dissect(lab, frames, *fields, options=()):
    wrpcap(str(lab.directory / "nat.pcap"), [frame for frame in frames if UDP in frame])
    lines = run("tshark", "-r", lab.directory / "nat.pcap", *options, "-T", "fields",
                "-e_ws.malformed", *(f"-e{field}" for field in fields)).stdout.splitlines()
    assert lines and all(line.startswith("\t") for line in lines), lines
    return {" ".join(line.split()) for line in lines}


def test_tshark_reads_the_messages_of_nat_traversal(lab):
    net = NatNetwork(lab)
    server, rtr = net.server(), net.rtr()
    _, outside = net.public_site()
    inside, public = net.listen(net.nat, "inside"), net.listen(net.nat, "wan")
    at_server = net.listen(server.namespace, "wan")
    net.translate(NAT, ":20000-20999")
    home, _ = net.site(QUICK)
    await_relay(home)
    assert outside.ping(HOME) == 3
    rtr_rloc, nat_rloc = net.rloc(RTR), net.rloc(NAT)
    locators = f"{rtr_rloc},192.168.1.2,{rtr_rloc},192.168.1.2 1,0,1,0"
    assert dissect(lab, inside(), "lisp.type", "lisp.info.r", "lisp.lcaf.natt.rloc.ipv4",
                   "lisp-data.iid", "lisp.loc.locator", "lisp.loc.flags.reach", "lisp.xtrid",
                   "icmp.type") == {
        "7 0", f"7 1 {nat_rloc},{net.rloc(SERVER)},{rtr_rloc}", f"8,3 {locators} {2:032}",
        f"4 16777215 {locators} {2:032}", "8", "0"}

    # Outside the NAT it must be told that the RTR's control port sends data.
    data = [frame for frame in public() if UDP in frame and frame[IP].src == rtr_rloc]
    assert dissect(lab, data, "lisp-data.iid", "icmp.type",
                   options=["-d", "udp.port==20000-20999,lisp-data"]) == {"16777215", "8"}

    # It reads no further than an ECM's S bit, so the key is then taken away.
    for router, line in (server, f"rtr del {rtr_rloc}\nrtr add {rtr_rloc}"), (
            rtr, f"rtr-map-server del {net.rloc(SERVER)}"):
        router.do(line)
    relayed = rtr.counter("map-notifies-relayed")
    wait_for(lambda: rtr.counter("map-notifies-relayed") > relayed)
    assert dissect(lab, at_server(), "lisp.type", "lisp.ecm.flags.sec", "lisp.ecm.res") >= {
        "8,3 0 0x00200000", "8 1 0x00400000", "8,4 0 0x00400000"}


@pytest.mark.parametrize("sample, added, cause", [
    ("site", "", ""), ("server", "", ""), ("rtr", "", ""),
    ("site", "rtr add 192.0.2.20", "warning: no role uses `rtr`"),
    ("site", "instance add 7 encapsulation vxlan", "warning: NAT traversal carries only"),
    ("site", "database add 10.0.0.0/8 rloc 192.168.1.2 priority 1 weight 1 iid 16777215",
     "warning: NAT traversal keeps"),
    ("site", "multicast add 232.0.0.0/8", "warning: NAT traversal carries no multicast"),
    ("site", "map-server add 192.0.2.11 key site tcp nat-traversal", "relays only UDP"),
    ("site", "map-server add 2001:db8::1 key site nat-traversal", "give an IPv4 address"),
    ("server", "rtr add 2001:db8::1", "give an IPv4 address"),
    ("server", "rtr add 192.0.2.21 key other", "there is no key other"),
    ("server", "".join(f"rtr add 198.18.0.{n}\n" for n in range(1, 17)), "at most 16"),
], ids=range(12))
def test_check_finds_what_cannot_traverse_a_nat(sample, added, cause):
    lines = [*SAMPLE[sample].splitlines(), *added.splitlines()]
    done = run(PXTR, "--check", "-", input="\n".join(reversed(lines)), check=False)
    assert cause in done.stderr and done.stderr.count("warning: ") == ("warning" in cause)
    assert (done.returncode == 0) == (not cause or "warning" in cause)
