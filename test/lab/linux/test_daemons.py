# SPDX-License-Identifier: BSD-3-Clause
"""The usual daemons, unchanged, on the taps."""
import json
import threading

import pytest
from scapy.layers.inet import TCP, UDP
from scapy.layers.l2 import ARP, Ether

import daemons
from hosts import set_up_host
from lab import wait_for
from testbed import HOST, build
from wire import PEER_MAC, ROUTER_MAC, Wire, ip

LAN_GATEWAY = ["203.0.113.1", "2001:db8:1::1"]
WAN_GATEWAY = ["192.0.2.1", "2001:db8:ffff::1"]
UPSTREAM = ["192.0.2.2", "2001:db8:ffff::2"]
ROUTER = """
port add lan device lan linux lan0
port add wan device wan linux wan0
address add 203.0.113.1/24 port lan
address add 2001:db8:1::1/64 port lan
address add 192.0.2.1/24 port wan
address add 2001:db8:ffff::1/64 port wan
"""
DNSMASQ = ["dnsmasq", "--no-daemon", "--port=0", "--conf-file=/dev/null", "--leasefile-ro",
           "--no-ping"]
RANGES = ["--dhcp-range=203.0.113.50,203.0.113.50,255.255.255.0",
          "--dhcp-range=2001:db8:1::50,2001:db8:1::50,64"]
RADVD = "interface lan0 { AdvSendAdvert on; prefix 2001:db8:1::/64 {}; };"


def between_two_hosts(lab, more=""):
    box, host, upstream = lab.namespace(), *(lab.namespace(kernel_ipv6=True) for _ in range(2))
    lab.cable(box, "lan", host, "eth0")
    lab.cable(box, "wan", upstream, "eth0")
    return lab.router(box, ROUTER + more), host, upstream


@pytest.mark.parametrize("relayed", [False, True], ids=["server", "relay"])
def test_hosts_get_leases_and_router_advertisements(lab, relayed):
    router, host, upstream = between_two_hosts(lab)
    set_up_host(upstream, UPSTREAM, 24, WAN_GATEWAY)
    daemons.start(upstream if relayed else router.namespace, *DNSMASQ, *RANGES)
    if relayed:
        daemons.start(router.namespace, *DNSMASQ, *(f"--dhcp-relay={near},{far}"
                                                    for near, far in zip(LAN_GATEWAY, UPSTREAM)))
    daemons.start(router.namespace, "radvd", "--nodaemon", "-m", "stderr", "-C", "CONFIG",
                  config=RADVD)
    wait_for(lambda: all(":547 " in namespace.run("ss", "-nlu").stdout
                         for namespace in [router.namespace, upstream][:1 + relayed]))
    for version, address in (4, "203.0.113.50"), (6, "2001:db8:1::50"):
        leases = lab.directory / f"leases{version}"
        leases.touch()
        daemons.start(host, "dhclient", f"-{version}", "-d", "-sf", "/bin/true", "-lf", leases,
                      "-cf", "CONFIG", "eth0", config="initial-interval 1;")
        wait_for(lambda: address in leases.read_text(), 30)

    # The host has its IPv6 address and its route from radvd alone.
    wait_for(lambda: "proto ra" in host.run("ip", "-6", "route", "show", "default").stdout, 30)
    wait_for(lambda: host.ping(UPSTREAM[1], count=1))


def isis(number, interface, passive=""):
    return f"""
        router isis lab
         net 49.0001.0000.0000.000{number}.00
         is-type level-2-only
         lsp-gen-interval 1
         spf-interval 1
        exit
        interface {interface}
         ip router isis lab
         ipv6 router isis lab
         isis network point-to-point
         isis hello-interval 1
         isis hello-multiplier 30
        exit
        interface {passive}
         ip router isis lab
         ipv6 router isis lab
         isis passive
        exit
    """


def test_isis_gives_routes_and_lldp_sees_its_neighbor(lab):
    router, host, upstream = between_two_hosts(lab, "kernel-table add 254")
    far = ["198.51.100.1", "2001:db8:99::1"]
    set_up_host(host, [HOST[4], HOST[6]], 24, LAN_GATEWAY)
    upstream.ip(f"address add {UPSTREAM[0]}/24 dev eth0", f"address add {UPSTREAM[1]}/64 dev eth0",
                *(f"address add {address} dev lo" for address in far))
    daemons.Frr(router.namespace, ["isisd"], isis(1, "wan0", "lan0"))
    daemons.Frr(upstream, ["isisd"], isis(2, "eth0", "lo"))

    sockets = [daemons.directory_for(namespace) / "lldp" for namespace in (host, upstream)]
    for namespace, name, path in zip((router.namespace, upstream), ("wan0", "eth0"), sockets):
        daemons.start(namespace, "lldpd", "-d", "-I", name, "-u", path, "-O", "CONFIG",
                      config="configure lldp tx-interval 1\n")
    for path, mac in zip(sockets, [json.loads(upstream.run("ip", "-j", "link", "show",
                                                           "eth0").stdout)[0]["address"],
                                   router.show("ports")[1]["mac"]]):
        wait_for(lambda: f"port.mac={mac}" in host.run("lldpcli", "-u", path, "-f", "keyvalue",
                                                       "show", "neighbors", check=False).stdout, 30)
    for address in far:
        wait_for(lambda: host.ping(address, "-W", "0.3", count=1), 60)


def test_a_storm_leaves_the_sessions_their_share(lab):
    bed = build(lab, "", taps=True)
    tap = Wire(bed.router.namespace, "edge0")
    storm = [bytes(Ether(src=PEER_MAC, dst=to) / packet) for to, packet in [
        ("ff:ff:ff:ff:ff:ff", ip("0.0.0.0", "255.255.255.255") / UDP(sport=68, dport=67)),
        ("ff:ff:ff:ff:ff:ff", ip(HOST[4], "203.0.113.255") / UDP(sport=179, dport=4342)),
        ("01:00:5e:00:00:12", ip(HOST[4], "224.0.0.18", proto=112) / bytes(20)),
        ("ff:ff:ff:ff:ff:ff", ARP(psrc=HOST[4], hwsrc=PEER_MAC, pdst="203.0.113.99"))]]
    for frame in storm:
        bed.edge.send(frame)
        tap.frame(lambda got: bytes(got) == frame)
    tap.socket.close()

    session = Wire(bed.router.namespace, "core0")
    calm = threading.Event()

    def rage():
        while not calm.is_set():
            for frame in storm:
                bed.edge.socket.send(frame)

    thread = threading.Thread(target=rage)
    thread.start()
    try:
        wait_for(lambda: "punt-policed" in bed.router.drops(), 30)
        for port in range(1000, 1020):
            bed.core.send(ip(UPSTREAM[0], WAN_GATEWAY[0]) / TCP(sport=port, dport=179, flags="R"))
            session.frame(lambda got: TCP in got and got.sport == port)
            bed.core.send(Ether(src=PEER_MAC, dst=ROUTER_MAC) /
                          ARP(op=2, hwsrc=PEER_MAC, psrc=UPSTREAM[0]))
            session.frame(lambda got: ARP in got and got.op == 2)
    finally:
        calm.set()
        thread.join()
