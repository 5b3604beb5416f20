# SPDX-License-Identifier: BSD-3-Clause
"""Devices that keep buffers, have one queue, go away, or cannot be opened."""
import glob

import pytest

from lab import run, wait_for
from tools import in_background

PINGS = 600


def virtio_pairs(lab, pairs, mtu, late):
    """Two routers joined by virtio rings, which need no guest and no huge pages."""
    far = lab.router(lab.namespace(), "".join(
        f"port add p{n} device net_vhost{n},iface={lab.directory}/v{n} mtu {mtu}\n"
        f"address add 10.0.{n}.2/24 port p{n}\n" for n in range(pairs)), lcores=1, memory=2048)
    lines = [f"port add p{n} device net_virtio_user{n},path={lab.directory}/v{n},queue_size=1024 "
             f"mtu {mtu}\naddress add 10.0.{n}.1/24 port p{n}\n" for n in range(pairs)]
    near = lab.router(lab.namespace(), "" if late else "".join(lines), lcores=1, memory=2048)
    if late:
        near.do(*lines)
    return near, far


@pytest.mark.parametrize("pairs, mtu, late", [(8, 1500, False), (3, 3000, True)],
                         ids=["own", "jumbo"])
def test_rings_that_keep_buffers_do_not_silence_the_router(lab, pairs, mtu, late):
    near, far = virtio_pairs(lab, pairs, mtu, late)
    wait_for(lambda: all(port["link"] == "up" for port in far.show("ports")))
    pings = [in_background(near, f"ping 10.0.{n}.2 count {PINGS} size {mtu - 28} interval 10ms")
             for n in range(pairs)]
    assert [ping.result().returncode for ping in pings] == [0] * pairs
    assert near.drops() == {} and near.show("memory")["pool-alarms"] == 0
    pool, = (pool for pool in near.show("memory")["pools"]
             if pool["pool"] == ("(jumbo)" if mtu > 2048 else "(control)"))
    assert pool["in-use"] >= pairs * PINGS
    near.ctl(f"ping 10.0.0.2 count 1 size {mtu - 28}")


def test_ports_with_one_queue_go_to_different_workers(lab):
    router = lab.router(lab.namespace(), "".join(
        f"port add p{n} device net_null{n},no-rx=1 queues 2\n" for n in range(2)), lcores=3)
    # Without RSS, all packets come in by the first queue.
    assert sorted(lcore["rx-queues"] for lcore in router.show("lcores")
                  if lcore["job"] == "worker") == [["p0:0", "p1:1"], ["p0:1", "p1:0"]]


def test_a_ports_options_reach_a_device_that_eal_has_probed(lab):
    inside = lab.namespace()
    lab.cable(inside, "eth0", lab.namespace(), "eth0")
    router = lab.router(inside, "port add a device net_af_packet0,qpairs=3\n",
                        eal=["--vdev", "net_af_packet0,iface=eth0,qpairs=2"])
    assert router.show("ports")[0]["rx-queues"] == 3
    router.do("port del a", "port add a device net_af_packet0")
    assert router.show("ports")[0]["rx-queues"] == 2


@pytest.mark.parametrize("bonded", [False, True], ids=["port", "bond"])
def test_an_interface_that_is_made_again_is_used_again(lab, bonded):
    inside, host = lab.namespace(), lab.namespace()
    names = ["m1", "m2"] if bonded else ["m1"]
    host.ip("link add switch up address 02:00:00:00:00:02 type bridge",
            "address add 10.0.0.2/24 dev switch")

    def plug(name):
        lab.cable(inside, name, host, name)
        host.ip(f"link set {name} master switch")

    def expect_reachable():
        wait_for(lambda: host.ping("10.0.0.1", "-W", "0.2", count=1))

    for name in names:
        plug(name)
    router = lab.router(inside, "".join(
        f"port add {name} device net_af_packet_{name},iface={name}\n" for name in names) +
        "bond add b members m1,m2 mode active-backup\n" * bonded +
        f"address add 10.0.0.1/24 port {'b' if bonded else 'm1'}\n")
    expect_reachable()
    inside.ip("link del m1")
    wait_for(lambda: "port m1: its device was removed" in router.log())
    if bonded:
        router.ctl("ping 10.0.0.2 count 3 interval 50ms")
        inside.ip("link del m2")
        wait_for(lambda: "port b: its device was removed" in router.log())
        assert [member["link"] for member in router.show("bonds")] == ["down", "down"]
    assert router.show("ports")[0]["link"] == "down"
    for name in names:
        plug(name)
        expect_reachable()
    if bonded:
        wait_for(lambda: [member["link"] for member in router.show("bonds")] == ["up", "up"])


def refusal_without(lab, library, device, sysfs):
    """What pxtr says where DPDK's folder of drivers lacks one."""
    drivers, = glob.glob("/usr/lib/*/dpdk/pmds-*")
    fewer = lab.directory / f"without-{library}"
    run("cp", "-a", drivers, fewer)
    for path in fewer.glob(f"librte_{library}.so*"):
        path.unlink()
    router = lab.router(lab.namespace(), f"port add a device {device}\n", start=False)
    router.command.remove("--no-pci")
    return router.namespace.run(
        "unshare", "-m", "sh", "-c", 'mount --bind "$0" "$1" && shift && exec "$@"', fewer, drivers,
        *router.command, env={**router.environment, "SYSFS_PCI_DEVICES": str(sysfs)},
        check=False).stderr.splitlines()[-1], drivers.split("-")[-1].split(".")[0]


def test_the_cause_of_a_failed_probe_is_named(lab):
    sysfs = lab.directory / "pci"
    nic = sysfs / "0000:8a:00.0"
    nic.mkdir(parents=True)
    for name, value in dict(vendor=0x8086, device=0x100e, subsystem_vendor=0, subsystem_device=0,
                            **{"class": 0x20000}).items():
        (nic / name).write_text(f"{value:#x}\n")
    (nic / "resource").write_text("0x0 0x0 0x0\n" * 7)
    (nic / "driver").symlink_to("../e1000")
    for library, device, words in [
        ("net_e1000", "8a:00.0", "no driver for 0000:8a:00.0: install librte-net-e1000-{},"),
        ("net_af_xdp", "net_af_xdp0", "install librte-net-af-xdp{},"),
        ("net_ena", "8a:00.0", "is bound to e1000: bind it to vfio-pci"),
    ]:
        said, abi = refusal_without(lab, library, device, sysfs)
        assert words.format(abi) in said
