# SPDX-License-Identifier: BSD-3-Clause
"""AF_XDP on a NIC that the kernel keeps."""
from lab import BUILD, wait_for
from hosts import INTERNET, PAIR, SITE_HOST, cross, set_up_host, transfer

PROXY_ADDRESSES = ["203.0.113.1/24 dev transit", "2001:db8:1::1/64 dev transit",
                   "192.0.2.1/24 dev core"]
SITE_ADDRESSES = ["192.0.2.2/24 dev core", "198.51.100.1/25 dev lan", "2001:db8:e:1::1/64 dev lan"]


def shared(name):
    lines = (PAIR / name).read_text().replace("af_packet", "af_xdp").splitlines()
    return "".join(line + " shared" * line.startswith("port") + "\n" for line in lines)


def build(lab):
    """The demo's network. Each kernel has its router's addresses, and does not forward."""
    internet, proxy, site, host = (lab.namespace(kernel_ipv6=True) for _ in range(4))
    lab.cable(internet, "eth0", proxy, "transit")
    lab.cable(proxy, "core", site, "core")
    lab.cable(site, "lan", host, "eth0")
    set_up_host(internet, INTERNET, 24, ["203.0.113.1", "2001:db8:1::1"])
    set_up_host(host, SITE_HOST, 25, ["198.51.100.1", "2001:db8:e:1::1"])
    proxy.ip(*(f"address add {address}" for address in PROXY_ADDRESSES))
    site.ip(*(f"address add {address}" for address in SITE_ADDRESSES))
    # An interface's name alone is enough for a shared port.
    site_router = lab.router(site, shared("site.conf").replace("net_af_xdp1,iface=", ""))
    return internet, host, lab.router(proxy, shared("proxy.conf")), site_router


def received(router):
    return router.show("stats")["packets"]["received"]


def has_program(router):
    return "xdp" in router.namespace.ip("link show transit")


def test_lisp_goes_to_the_router_and_the_rest_to_the_kernel(lab):
    internet, host, proxy, site = build(lab)
    cross(lab, internet, host)

    before = received(proxy), received(site)
    transfer(lab, internet, proxy.namespace, "203.0.113.1")
    transfer(lab, site.namespace, proxy.namespace, "192.0.2.1")
    transfer(lab, host, site.namespace, "2001:db8:e:1::1")
    # Each of these took over a thousand packets. The routers may have probed each other.
    assert received(proxy) - before[0] < 20 and received(site) - before[1] < 20

    # The hosts' own fragments, and those that the tunnel makes of them.
    assert internet.ping(SITE_HOST[0], "-s", 4000, "-M", "dont") == 3


def test_the_map_follows_the_configuration(lab):
    internet, _, proxy, _ = build(lab)
    for change, steered in ("", 0), ("add", 3), ("del", 0):
        if change:
            proxy.do(f"eid-space {change} 10.0.0.0/8", f"map-cache {change} 10.0.0.0/8 action drop")
        proxy.do("clear stats")
        internet.ping("10.0.0.1", "-W", "0.2")
        assert proxy.drops() == ({"negative-drop": steered} if steered else {})


def test_the_program_goes_on_exit_and_a_crash_does_not_block_the_next_start(lab):
    internet, _, proxy, _ = build(lab)
    rival = lab.router(proxy.namespace, "")
    assert "another pxtr" in rival.refusal("port add p device net_af_xdp0,iface=transit")
    assert internet.ping(SITE_HOST[0]) == 3

    proxy.kill()
    assert not has_program(proxy) and internet.ping("203.0.113.1") == 3
    # What a crash in the middle of a start would leave.
    proxy.namespace.ip(f"link set transit xdp object {BUILD}/drivers/steer.bpf section xdp")
    assert has_program(proxy)
    proxy.start()
    assert internet.ping(SITE_HOST[0]) == 3
    proxy.stop()
    assert not has_program(proxy)


def test_a_port_needs_no_cap_sys_admin_and_can_be_added_again(lab):
    kernel, peer = lab.namespace(), lab.namespace()
    lab.cable(kernel, "transit", peer, "eth0")
    peer.ip("address add 192.0.2.2/24 dev eth0")
    router = lab.router(kernel, "", start=False)
    router.command[:0] = ["setpriv", "--bounding-set=-sys_admin"]
    router.start()
    for _ in range(2):
        router.do("port add p device net_af_xdp0,iface=transit", "address add 192.0.2.1/24 port p")
        assert peer.ping("192.0.2.1") == 3
        router.do("address del 192.0.2.1/24 port p", "port del p")
        assert not has_program(router)


def test_kernel_routes_over_a_shared_nic_count(lab):
    internet, host, proxy, _ = build(lab)
    internet.ip("address add 100.64.0.1/32 dev lo")
    proxy.do("kernel-table add 254")
    assert host.ping("100.64.0.1", "-W", "0.2") == 0
    proxy.namespace.ip(f"route add default via {INTERNET[0]}")
    wait_for(lambda: proxy.show("kernel-tables")[0]["routes"] == 1)
    assert host.ping("100.64.0.1") == 3
