# SPDX-License-Identifier: BSD-3-Clause
"""The package on emulated PCI NICs, deployed as docs/deploying.md says."""
import json
import pathlib
import re
import tempfile

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import ARP, Dot1Q, Ether

import lisp
from guest import NICS, Guest
from lab import Lab, wait_for
from testbed import (EDGE, EID, EID_PREFIX, FAR_RLOC, GATEWAY, HOST, NETWORK, PROXY, RLOC,
                     from_tunnel, mapping, to_eid, udp)
from wire import PEER_MAC, ROUTER_MAC, Wire, checksums_right

PATIENCE = 180
EAL_OPTIONS = "-l 1-3 " + " ".join(f"-a {address}" for address in NICS.values())
WITHOUT_IOMMU = "[Service]\nCapabilityBoundingSet=CAP_SYS_ADMIN CAP_SYS_RAWIO\n"
# An emulated CPU may be a hundred times slower than the unit allows for.
SLOW_GUEST = "[Service]\nTimeoutStartSec=600\nWatchdogSec=600\n"
PARTNER = "198.51.100.2"


def config(mtu=1500, outer=4, extra=""):
    text = (NETWORK + PROXY).format(edge_mtu=mtu, core_mtu=mtu, iid=0)
    for number, name in enumerate(["edge", "core"]):
        text = text.replace(f"net_af_packet{number},iface={name}", NICS[name])
    return (text + "set probe-interval off\n" + extra +
            "".join(mapping(prefix, FAR_RLOC[outer]) for prefix in EID_PREFIX.values()))


def deploy(guest, eal_options=EAL_OPTIONS):
    guest.write("/etc/pxtr/eal.env", f'EAL_OPTIONS="{eal_options}"\n')
    guest.service.write(config())
    guest.sh("pxtr --check /etc/pxtr/pxtr.conf && systemctl reset-failed && systemctl restart pxtr")


@pytest.fixture(scope="module")
def guest(request):
    with tempfile.TemporaryDirectory(prefix="pxtr") as directory:
        lab = Lab(pathlib.Path(directory))
        with lab.cleanup:
            guest = Guest(lab, request.param, request.config.getoption("--image"),
                          request.config.getoption("--package"))
            for name, addresses in ("edge", HOST), ("core", GATEWAY):
                guest.outside.ip(f"address add {addresses[4]}/24 dev {name}",
                                 f"address add {addresses[6]}/64 dev {name} nodad")
            guest.sh("dpkg -i /root/pxtr.deb && dpdk-hugepages.py --setup 2G")
            guest.sh(f"modprobe {guest.driver}")
            guest.write("/etc/systemd/system/pxtr.service.d/slow.conf", SLOW_GUEST)
            if not guest.has_iommu:
                guest.write("/etc/systemd/system/pxtr.service.d/override.conf", WITHOUT_IOMMU)
            for address in NICS.values():
                guest.sh(f"driverctl set-override {address} {guest.driver}")
            guest.sh("systemctl enable pxtr")
            deploy(guest)
            yield guest


def reaches(guest, address, *options):
    wait_for(lambda: guest.outside.ping(address, "-W", "0.5", *options, count=1), PATIENCE)


@pytest.fixture
def router(guest):
    """It has the plain configuration, and must neither crash nor lose count in a test."""
    router = guest.service
    if router.config != config():
        router.reload(config())
    for address in EDGE[4], RLOC[4]:
        reaches(guest, address)
    router.expected_pid = router.pid()
    yield router
    print(router.log())
    assert router.pid() == router.expected_pid
    wait_for(router.balanced, PATIENCE)
    assert router.show("memory")["pool-alarms"] == 0


def expect_forwarding(guest, inner=4, outer=4, size=100):
    edge, core = Wire(guest.outside, "edge"), Wire(guest.outside, "core")
    sent = to_eid(inner, size=size)
    edge.send(sent)
    frame = core.frame(lambda f: getattr(f, "dport", None) == lisp.DATA_PORT, 10)
    packet = lisp.decapsulate(frame.payload)
    assert packet.outer.dst == FAR_RLOC[outer] and checksums_right(packet.inner)
    assert bytes(packet.inner.payload) == bytes(sent.payload)

    sent = udp(EID[inner], HOST[inner], size=size)
    core.send(from_tunnel(sent, outer))
    packet = edge.frame(lambda f: getattr(f.payload, "src", None) == EID[inner], 10).payload
    assert checksums_right(packet) and bytes(packet.payload) == bytes(sent.payload)


def test_arp_and_nd_work_both_ways(guest, router):
    guest.outside.ip("neighbor flush all")
    for address in *EDGE.values(), *RLOC.values():
        reaches(guest, address)
    for address in *HOST.values(), *GATEWAY.values():
        router.ctl(f"ping {address} count 1")


def test_tunnels_of_all_family_pairs(guest, router):
    for outer in 4, 6:
        router.reload(config(outer=outer))
        for inner in 4, 6:
            expect_forwarding(guest, inner, outer)


def test_both_workers_forward(guest, router):
    router.do("clear stats")
    edge, core = Wire(guest.outside, "edge"), Wire(guest.outside, "core")
    edge.send(*(to_eid(sport=port) for port in range(100)))
    core.send(*(from_tunnel(udp(EID[4], HOST[4], sport=port)) for port in range(100)))
    for _ in range(100):
        core.frame(lambda f: getattr(f, "dport", None) == lisp.DATA_PORT)
        edge.frame(lambda f: getattr(f.payload, "src", None) == EID[4])
    received = [lcore["received"] for lcore in router.show("lcores") if lcore["job"] == "worker"]
    assert len(received) == 2 and min(received) >= 50


def expect_vlan(guest, vlan):
    edge = Wire(guest.outside, "edge")
    edge.send(Ether(src=PEER_MAC, dst="ff:ff:ff:ff:ff:ff") / Dot1Q(vlan=vlan) /
              ARP(hwsrc=PEER_MAC, psrc="172.16.0.2", pdst="172.16.0.1"),
              Ether(src=PEER_MAC, dst=ROUTER_MAC) / Dot1Q(vlan=vlan) /
              IP(src="172.16.0.2", dst="172.16.0.1") / ICMP())
    edge.frame(lambda f: ICMP in f and f[IP].src == "172.16.0.1")


VLAN = "vlan add v port edge id 7\naddress add 172.16.0.1/24 port v\n"


def test_vlans(guest, router):
    router.reload(config(extra=VLAN))
    expect_vlan(guest, 7)
    expect_forwarding(guest)


def test_a_reload_raises_the_mtu(guest, router):
    router.reload(config(mtu=9000))
    for address in EDGE[4], RLOC[4]:
        reaches(guest, address)
        assert guest.outside.ping(address, "-s", 8972, "-M", "do", count=10) == 10
    expect_forwarding(guest, size=8900)


def test_link_flaps(guest, router):
    for _ in range(2):
        guest.set_link("core", False)
        wait_for(lambda: router.links() == {"edge": "up", "core": "down"}, PATIENCE)
        guest.set_link("core", True)
        wait_for(lambda: router.links() == {"edge": "up", "core": "up"}, PATIENCE)
        reaches(guest, RLOC[4])
        expect_forwarding(guest)


def test_it_comes_back_after_kill_9(guest, router):
    guest.sh(f"kill -9 {router.expected_pid}")
    wait_for(lambda: router.ctl("show version", check=False).returncode == 0, PATIENCE)
    assert router.pid() != router.expected_pid
    router.expected_pid = router.pid()
    for address in EDGE[4], RLOC[4]:
        reaches(guest, address)
    expect_forwarding(guest)


def test_a_nic_is_unplugged_and_plugged_in(guest, router):
    router.reload(config(extra=VLAN))
    guest.unplug("edge")
    assert router.links() == {"edge": "down", "core": "up"}
    router.ctl(f"ping {GATEWAY[4]} count 1")
    guest.plug("edge")
    reaches(guest, EDGE[4])
    expect_forwarding(guest)
    expect_vlan(guest, 7)


@pytest.mark.parametrize("mode", ["lacp", "active-backup"])
def test_bonds(guest, router, mode):
    """The partner is another pxtr, on the far ends of the cables."""
    if not guest.has_iommu:
        pytest.skip("a known fault: over uio_pci_generic the guest hangs when a bond is added")
    bond = f"bond add trunk members m1,m2 mode {mode}\naddress add 198.51.100.{{}}/24 port trunk\n"
    members = "port add m1 device {}\nport add m2 device {}\n"

    def expect_active(*names):
        wait_for(lambda: all([m["member"] for m in end.show("bonds") if m["active"]] == [*names]
                             for end in (router, partner)), PATIENCE)
        wait_for(lambda: router.ctl(f"ping {PARTNER} count 1 timeout 500ms",
                                    check=False).returncode == 0, PATIENCE)

    guest.set_link("m2", False)
    partner = guest.lab.router(guest.outside, members.format(
        "net_af_packet0,iface=m1", "net_af_packet1,iface=m2") + bond.format(2), lcores=1)
    try:
        router.reload(config(extra=members.format(NICS["m1"], NICS["m2"]) + bond.format(1)))
        expect_active("m1")
        guest.set_link("m2", True)
        wait_for(lambda: all(member["link"] == "up" for member in router.show("bonds")), PATIENCE)
        guest.set_link("m1", False)
        expect_active("m2")
        guest.set_link("m1", True)
        guest.unplug("m2")
        guest.outside.ip("link set m2 down")
        expect_active("m1")
        guest.outside.ip("link set m2 up")
        guest.plug("m2")
        wait_for(lambda: all(member["link"] == "up" for member in router.show("bonds")), PATIENCE)
        guest.set_link("m1", False)
        expect_active("m2")
    finally:
        guest.set_link("m1", True)
        partner.kill()


def test_options_reach_a_nic_that_eal_has_probed(guest, router):
    if not guest.model.startswith("virtio"):
        pytest.skip("only virtio has an option that shows")
    port = f"port add m1 device {NICS['m1']},speed=25000\n"
    router.write(config(extra=port))
    guest.sh("systemctl restart pxtr")
    router.expected_pid = router.pid()
    assert router.show("port info m1")[0]["speed"] == "25 Gbps"


@pytest.mark.parametrize("prefix", ["", "--file-prefix other"], ids=["default", "file-prefix"])
def test_dpdks_tools_find_it(guest, router, prefix):
    deploy(guest, f"{EAL_OPTIONS} {prefix}")
    router.expected_pid = router.pid()
    reply = guest.sh(f"/root/dpdk-telemetry.py {prefix}", "/pxtr/version\n").stdout
    assert json.loads(reply)["/pxtr/version"]["workers"] == 2
    reaches(guest, EDGE[4])
    pinger = guest.outside.start("ping", "-nq", "-i", "0.1", "-w", PATIENCE, EDGE[4])
    done = guest.sh(f"timeout {PATIENCE} /root/dpdk-dumpcap {prefix} -i {NICS['edge']} -c 4 "
                    "-w /root/capture")
    pinger.kill()
    assert re.search(r"received/dropped on interface .*: [1-9]", done.stderr), done.stderr
