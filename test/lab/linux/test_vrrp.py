# SPDX-License-Identifier: BSD-3-Clause
"""Two routers that share a LAN's gateway address.

    host -- LAN -- router 1 and router 2 -- WAN -- server
"""
import re
import signal
import subprocess

import pytest

import daemons
from hosts import set_up_host
from lab import wait_for

GATEWAY = ["203.0.113.1", "2001:db8:1::1"]
HOST = ["203.0.113.10", "2001:db8:1::10"]
SERVER = ["192.0.2.10", "2001:db8:ffff::10"]
VIRTUAL_MACS = ["00:00:5e:00:01:07", "00:00:5e:00:02:07"]


def keepalived(namespace, priority, vmac=True):
    instances = "".join(f"""
        vrrp_instance v{version} {{
            interface lan0
            virtual_router_id 7
            priority {priority}
            advert_int 0.4
            {f"use_vmac vrrp{version}" if vmac else ""}
            virtual_ipaddress {{
                {addresses}
            }}
        }}""" for version, addresses in [(4, GATEWAY[0]), (6, f"fe80::7/64\n{GATEWAY[1]}/64")])
    daemons.start(namespace, "keepalived", "--dont-fork", "--log-console", "--vrrp", "-f", "CONFIG",
                  config="global_defs {\nvrrp_version 3\n}" + instances)


def keepalived_without_vmac(namespace, priority):
    keepalived(namespace, priority, vmac=False)


def frr(namespace, priority):
    """The macvlans are set up as FRR's manual says."""
    for name, mac, address in zip(["vrrp4", "vrrp6"], VIRTUAL_MACS,
                                  [f"{GATEWAY[0]}/24", f"{GATEWAY[1]}/64"]):
        namespace.ip(f"link add {name} link lan0 address {mac} type macvlan mode bridge",
                     f"link set {name} addrgenmode random")
        namespace.run("sysctl", "-qw", f"net.ipv6.conf.{name}.disable_ipv6=0",
                      "net.ipv4.conf.lan0.arp_ignore=1")
        namespace.ip(f"address add {address} dev {name}", f"link set {name} up")
    wait_for(lambda: "fe80::" in namespace.ip("address show vrrp6"))
    daemons.Frr(namespace, ["vrrpd"], f"""
        interface lan0
         vrrp 7 version 3
         vrrp 7 priority {priority}
         vrrp 7 advertisement-interval 400
         vrrp 7 ip {GATEWAY[0]}
         vrrp 7 ipv6 {GATEWAY[1]}
        exit
    """)


def is_master(router):
    return {route["prefix"].split("/")[0] for route in router.show("routes")
            if route["type"] == "linux"} >= set(GATEWAY)


def routed(router):
    return router.show("stats")["forwarding"]["routed"]


@pytest.mark.parametrize("daemon", [keepalived, keepalived_without_vmac, frr])
def test_gateway_fails_over_under_a_ping(lab, daemon):
    host, server = (lab.namespace(kernel_ipv6=True) for _ in range(2))
    switch, routers = lab.namespace(), []
    # The LAN floods every frame, so the backup sees what it must not forward.
    switch.ip("link add lan up type bridge mcast_snooping 0 ageing_time 0",
              "link add wan up type bridge mcast_snooping 0")

    def plug(namespace, name, bridge, number):
        lab.cable(namespace, name, switch, f"{bridge}{number}")
        switch.ip(f"link set {bridge}{number} master {bridge}")

    plug(host, "eth0", "lan", 10)
    plug(server, "eth0", "wan", 10)
    set_up_host(host, HOST, 24, GATEWAY)
    set_up_host(server, SERVER, 24, ["192.0.2.3", "2001:db8:ffff::3"])
    for number in 2, 3:
        box = lab.namespace(kernel_ipv6=True)
        plug(box, "lan", "lan", number)
        plug(box, "wan", "wan", number)
        routers.append(lab.router(box, f"""
            port add lan device lan linux lan0
            port add wan device wan
            address add 203.0.113.{number}/24 port lan
            address add 2001:db8:1::{number}/64 port lan
            address add 192.0.2.{number}/24 port wan
            address add 2001:db8:ffff::{number}/64 port wan
        """, lcores=1))
        daemon(box, 250 - 50 * number)
    master, backup = routers
    wait_for(lambda: is_master(master) and not is_master(backup), 30)

    for gateway, address, mac in zip(GATEWAY, SERVER, VIRTUAL_MACS):
        wait_for(lambda: host.ping(gateway, count=1) and host.ping(address, count=1), 30)
        assert (mac in host.ip(f"neigh show {gateway}")) == (daemon != keepalived_without_vmac)
    before = routed(master)
    pings = [host.start("ping", "-n", "-i", "0.05", address, stdout=subprocess.PIPE, text=True)
             for address in SERVER]
    wait_for(lambda: routed(master) > before + 20)

    master.kill()
    wait_for(lambda: is_master(backup), 30)
    assert [host.ping(address) for address in GATEWAY + SERVER] == [3] * 4
    for ping in pings:
        ping.send_signal(signal.SIGINT)
        output = ping.communicate()[0]
        sent = int(re.search(r"(\d+) packets transmitted", output)[1])
        answered = [int(number) for number in re.findall(r"icmp_seq=(\d+) ttl", output)]
        assert answered[0] == 1 and answered[-1] > sent - 5 and "DUP" not in output
