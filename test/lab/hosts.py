# SPDX-License-Identifier: BSD-3-Clause
"""Linux hosts on either side of the routers, and the traffic between them."""
import os

from lab import ROOT

PAIR = ROOT / "test/lab/pair"
INTERNET = ["203.0.113.10", "2001:db8:1::10"]
SITE_HOST = ["198.51.100.10", "2001:db8:e:1::10"]


def set_up_host(namespace, addresses, length, gateways):
    namespace.ip(f"address add {addresses[0]}/{length} dev eth0",
                 f"address add {addresses[1]}/64 dev eth0",
                 *(f"route add default via {gateway}" for gateway in gateways))


def transfer(lab, sender, receiver, address, size=2 << 20):
    sent, received = lab.directory / "sent", lab.directory / "received"
    sent.write_bytes(os.urandom(size))
    listener = receiver.start("socat", "-u", "TCP6-LISTEN:5001,reuseaddr,ipv6only=0",
                              f"CREATE:{received}")
    sender.run("socat", "-u", f"OPEN:{sent}", f"TCP:{f'[{address}]' if ':' in address else address}"
               ":5001,retry=50,interval=0.05")
    assert listener.wait(30) == 0 and received.read_bytes() == sent.read_bytes()


def cross(lab, internet, host):
    for family in 0, 1:
        assert internet.ping(SITE_HOST[family]) == 3
        transfer(lab, internet, host, SITE_HOST[family])
        transfer(lab, host, internet, INTERNET[family])
