# SPDX-License-Identifier: BSD-3-Clause
"""Linux hosts talking through two routers, with each driver and each shape of lcores."""
import os
import signal
import subprocess

import pexpect
import pytest

from hosts import INTERNET, PAIR, SITE_HOST, cross, set_up_host
from lab import ROOT, run, wait_for

DEMO = ROOT / "config/demo"


def build(lab, edit=lambda config: config, mtu=1500, **options):
    """Two hosts, and between them a proxy and a site's router."""
    internet, host = lab.namespace(kernel_ipv6=True), lab.namespace(kernel_ipv6=True)
    proxy, site = lab.namespace(), lab.namespace()
    lab.cable(internet, "eth0", proxy, "transit", mtu)
    lab.cable(proxy, "core", site, "core", mtu)
    lab.cable(site, "lan", host, "eth0", mtu)
    set_up_host(internet, INTERNET, 24, ["203.0.113.1", "2001:db8:1::1"])
    set_up_host(host, SITE_HOST, 25, ["198.51.100.1", "2001:db8:e:1::1"])
    lab.router(site, edit((PAIR / "site.conf").read_text()), **options)
    return internet, host, lab.router(proxy, edit((PAIR / "proxy.conf").read_text()), **options)


def with_port_option(option):
    return lambda config: "".join(f"{line} {option}\n" if line.startswith("port") else line + "\n"
                                  for line in config.splitlines())


@pytest.mark.parametrize("lcores, queues", [(1, 1), (2, 1), (4, 1), (2, 3), (3, 2)])
def test_any_number_of_workers_and_queues(lab, lcores, queues):
    internet, host, proxy = build(lab, with_port_option(f"queues {queues}"), lcores=lcores)
    cross(lab, internet, host)
    workers = [lcore for lcore in proxy.show("lcores") if lcore["job"] == "worker"]
    assert len(workers) == max(1, lcores - 1)
    polled = sorted(queue for worker in workers for queue in worker["rx-queues"])
    assert polled == [f"{port}:{n}" for port in ("core", "transit") for n in range(queues)]
    wait_for(lambda: not any(pool["in-use"] for pool in proxy.show("memory")["pools"]))


def test_af_xdp(lab):
    internet, host, _ = build(lab, lambda config: config.replace("af_packet", "af_xdp"))
    cross(lab, internet, host)


def test_memif_between_the_routers_with_jumbo_frames(lab):
    def edit(config):
        role, number = ("server", 0) if "lan" in config else ("client", 1)
        return with_port_option("mtu 9000")(config.replace(
            f"net_af_packet{number},iface=core", f"net_memif0,role={role},socket-abstract=no,"
            f"socket={lab.directory}/memif"))

    internet, host, proxy = build(lab, edit, mtu=9000)
    wait_for(lambda: all(port["link"] == "up" for port in proxy.show("ports")))
    cross(lab, internet, host)
    assert internet.ping(SITE_HOST[0], "-s", 8900, "-M", "do") == 3


def test_tap_with_rss_and_checksum_offloads(lab):
    """The tap's kernel side is the RLOC, and takes only packets whose checksums are right."""
    kernel = lab.namespace()
    router = lab.router(kernel, """
        port add tap device net_tap0,iface=tap0
        address add 192.0.2.1/24 port tap
        role add pitr
        set probe-interval off
        rloc add 192.0.2.1
        eid-space add 10.0.0.0/8
        map-cache add 10.0.0.0/8 rloc 192.0.2.2 priority 1 weight 1
    """, lcores=3)
    kernel.ip("address add 192.0.2.2/24 dev tap0", "route add 10.0.0.0/8 via 192.0.2.1")
    port, = router.show("ports")
    assert port["offloads"] == ["rss", "rx-checksum", "tx-checksum"] and port["rx-queues"] == 2
    assert kernel.ping("192.0.2.1") == 3
    kernel.ping("10.0.0.1", "-W", "0.2")
    snmp = kernel.run("cat", "/proc/net/snmp").stdout.splitlines()
    names, values = (line.split() for line in snmp if line.startswith("Udp:"))
    assert dict(zip(names, values))["NoPorts"] == "3"


def test_fragments_reassemble_at_a_real_host(lab):
    internet, _, proxy = build(lab)
    assert internet.ping(SITE_HOST[0], "-s", 1472, "-M", "dont") == 3
    assert proxy.show("stats")["slow-path"]["fragmented"] == 3
    # The hosts' own fragments pass as they are, however long their packet is.
    assert internet.ping(SITE_HOST[0], "-s", 30000, "-M", "dont") == 3


def demo_leftovers(pid):
    return [line for line in run("ip", "netns").stdout.split() if f"pxtr-demo-{pid}-" in line]


def test_demo_crosses_the_tunnel_and_cleans_up(lab):
    demo = pexpect.spawn(str(DEMO / "demo.sh"), ["--keep"], encoding="utf-8", timeout=90)
    lab.cleanup.callback(demo.close)
    demo.expect("pxtr> ")
    assert demo.before.count(" 3 received") == 4 and demo.before.count("arrived intact") == 4
    assert "40 received" in demo.before and "the connection held" in demo.before
    demo.send("\x03")
    demo.expect("pxtr> ")
    demo.sendline("show rlocs")
    demo.expect(r"192\.0\.2\.3 +up .* 1464")
    demo.sendline("quit")
    demo.expect(pexpect.EOF)
    assert demo.wait() == 0 and demo_leftovers(demo.pid) == []


def test_demo_cleans_up_on_ctrl_c(lab):
    demo = subprocess.Popen([DEMO / "demo.sh"], stdout=subprocess.PIPE, text=True,
                            start_new_session=True,
                            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    lab.cleanup.callback(demo.terminate)
    assert any(line.startswith("== Ping") for line in demo.stdout)
    routers = run("ip", "netns", "pids", f"pxtr-demo-{demo.pid}-proxy").stdout.split()
    os.killpg(demo.pid, signal.SIGINT)
    assert demo.wait(30) == 130 and demo_leftovers(demo.pid) == []
    assert routers and not any(os.path.exists(f"/proc/{pid}") for pid in routers)
