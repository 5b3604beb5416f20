# SPDX-License-Identifier: BSD-3-Clause
"""The programs and their command language, as an operator meets them."""
import json
import lzma
import os
import re
import signal
import stat

import pexpect
import pytest

from lab import PXTR, PXTRCTL, ROOT, SHARED, run
from testbed import FAR_RLOC, PROXY, RLOC, build, mapping, to_eid

NULL_PORT = "port add a device net_null0,no-rx=1\naddress add 192.0.2.1/24 port a\n"
KEY = "key add k id 1 algorithm sha256 secret s\n"


def check(tmp_path, data):
    path = tmp_path / "pxtr.conf"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    done = run(PXTR, "--check", path, check=False)
    errors = [line for line in done.stderr.replace(str(path), "FILE").splitlines()
              if ": warning: " not in line]
    assert done.stdout == "" and done.returncode == bool(errors)
    return errors


def failed_start(lab, config, *eal, wrapper=()):
    router = lab.router(lab.namespace(), config, start=False, eal=eal)
    done = router.namespace.run(*wrapper, *router.command, check=False, env=router.environment)
    assert done.returncode == 1 and not router.socket.exists()
    return done.stderr.replace(str(router.config), "FILE").splitlines()[-1]


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/**/*.conf")), ids=lambda p: p.name)
def test_samples_are_valid(path):
    assert run(PXTR, "--check", path).stderr == ""


@pytest.mark.parametrize("page", ["getting-started.md", "deploying.md"])
def test_the_manuals_examples_are_valid(tmp_path, page):
    text = (ROOT / "docs" / page).read_text()
    files = re.findall(r"(?m)(?:^    (?:[a-z-]+ add|set) .*\n)+", text)
    assert files and all(file.count("\n") > 5 and check(tmp_path, file) == [] for file in files)


@pytest.mark.parametrize("line, cause", [
    ("frobnicate", "unknown command 'frobnicate'"),
    ("set nothing 1", "unknown command 'set nothing'"),
    ("route 10.0.0.0/8", "must be followed by add or del"),
    ("show stats", "not for a configuration file"),
    ("role add king", "must be one of itr|etr|pitr|petr"),
    ("eid-space add 10.1.2.3/16", "did you mean 10.1.0.0/16?"),
    ("eid-space add 10.0.0.0/33", "is not an IPv4 or IPv6 prefix"),
    ("eid-space add 10.0.0.0/8 iid 16777216", "from 0 to 16777215"),
    ("eid-space add 10.0.0.0/8 iid 1 iid 2", "given twice"),
    ("eid-space add 10.0.0.0/8 iid", "needs a value"),
    ("eid-space add 10.0.0.0/8 blue", "unexpected 'blue'; usage: eid-space add PREFIX [iid N]"),
    ("rloc add 224.0.0.1", "not a routable unicast address"),
    ("use-petr add 192.0.2.9 priority 1", "weight is missing"),
    ("use-petr add 192.0.2.9 priority -1 weight 1", "from 0 to 255"),
    ("database add 10.0.0.0/8 rloc 192.0.2.1 priority 1 weight 1 ttl 15", "and a unit"),
    ("database add 10.0.0.0/8 rloc 192.0.2.1 priority 1 weight 1 ttl 90s", "whole minutes"),
    ("map-cache add 10.0.0.0/8 rloc 192.0.2.9", "needs either"),
    ("address add 10.0.0.1/8 port b", "there is no port b"),
    ("address add 10.0.0.255/24 port a", "broadcast address"),
    ("route add 0.0.0.0/0 via 10.0.0.1", "is on no subnet"),
    ("route add 0.0.0.0/0 via 192.0.2.1", "own address"),
    ("route add 0.0.0.0/0 via 192.0.2.255", "broadcast address of 192.0.2.0/24"),
    ("database add 10.0.0.0/8 rloc 192.0.2.255 priority 1 weight 1", "broadcast address"),
    ("route add ::/0 via fe80::1", "needs `port NAME`"),
    ("neighbor add 192.0.2.2 mac 01:00:5e:00:00:01 port a", "not a unicast MAC"),
    ("port add a device net_null1", "conflicts with line 1"),
    ("port add all device net_null1", "stands for every port"),
    ("port add b device net_null0", "already port a"),
    ("port add b device net_null1 linux default", "no interface named 'default'"),
    ('port add b device net_null1 linux "a\\x09b"', "no blank"),
    ("port add b device net_tap0,iface=t linux t", "a `linux` tap and a net_tap device"),
    ("listen add fe80::1", "not a routable unicast address"),
    ("listen add ::ffff:127.0.0.1", "not a routable unicast address"),
    ("set metrics [fe80::1]:9342", "not a routable unicast address"),
    ('port add b device "net_null1', "not closed"),
    ("#" + "x" * 5000, "longer than 4096 bytes"),
], ids=lambda value: value[:24])
def test_check_names_line_and_cause(tmp_path, line, cause):
    error, = check(tmp_path, NULL_PORT + line)
    assert error.startswith("FILE:3: ") and cause in error


@pytest.mark.parametrize("first, second, fine, cause", [
    ("listen add 127.0.0.1", "listen add 0.0.0.0", "listen add ::", "overlaps"),
    ("listen add ::", "listen add ::1", "listen add 127.0.0.1", "overlaps"),
    ("port add a device 0000:8a:00.0", "port add b device 8A:00.0,x=1",
     "port add b device 8a:00.1", "already port a"),
    ("port add a device net_af_packet0,iface=x",
     "port add b device net_af_packet1,qpairs=1,iface=x",
     "port add b device net_af_packet1,iface=x1", "port a already has"),
    ("port add a device net_null0 linux t", "port add b device net_tap0,iface=t",
     "port add b device net_tap0,iface=u", "a `linux` tap and a net_tap device"),
    ("port add a device net_null0 linux t mtu 1279", "address add 2001:db8::1/64 port a",
     "address add 192.0.2.1/24 port a", "`mtu` of 1280"),
    ("set gleaning on", "set deployment public", "set deployment trusted", "off` first"),
    ("set deployment public", "set gleaning on", "set gleaning off", "deployment trusted"),
], ids=["ipv4", "ipv6", "pci", "iface", "tap", "tap-mtu", "public-last", "public-first"])
def test_check_finds_two_lines_that_take_one_thing(tmp_path, first, second, fine, cause):
    error, = check(tmp_path, f"{first}\n{second}")
    assert error.startswith("FILE:2: ") and cause in error
    assert check(tmp_path, f"{first}\n{fine}") == []


def test_check_counts_bonds_among_dpdks_ports(tmp_path):
    ports = [f"port add p{n} device net_null{n}\n" for n in range(32)]
    bond = "bond add b members p0,p1 mode lacp\n"
    assert check(tmp_path, "".join(ports[:31]) + bond) == []
    for text in "".join(ports) + bond, bond + "".join(ports):
        assert check(tmp_path, text) == ["FILE:33: DPDK allows at most 32 ports and bonds"]


def test_a_mistyped_address_excuses_only_gateways_of_its_family(tmp_path):
    errors = check(tmp_path, NULL_PORT + "address add 2001:db8::zz/64 port a\n"
                   "route add ::/0 via 2001:db8::2\nroute add 0.0.0.0/0 via 198.18.0.2\n")
    assert [error.split(":")[1] for error in errors] == ["3", "5"]


def test_check_counts_static_mappings_against_the_limit(tmp_path):
    six = "".join(mapping(prefix, rloc, iid=iid) for prefix in ("0.0.0.0/0", "10.0.0.0/8", "::/0")
                  for rloc in FAR_RLOC.values() for iid in (0, 16777215))
    assert check(tmp_path, "set map-cache-limit 6\n" + six) == []
    assert check(tmp_path, "set map-cache-limit 5\n" + six) == [
        "FILE:1: map-cache-limit must leave room for the 6 static mappings"]


def test_check_counts_configured_subscriptions_against_the_limit(tmp_path):
    ids = "a" * 32, "b" * 32
    four = KEY + "".join(
        f"subscriber add {name} site-id 1 key k\n" + "".join(
            f"subscription add 10.0.0.0/8 subscriber {name} rloc 192.0.2.9 nonce 1 iid {iid}\n"
            for iid in (0, 1)) for name in ids)
    assert check(tmp_path, "set subscription-limit 4\n" + four) == []
    assert check(tmp_path, "set subscription-limit 3\n" + four) == [
        "FILE:1: subscription-limit must leave room for the 4 configured subscriptions"]


@pytest.mark.parametrize("line, room, cause", [
    ("database add {} rloc 192.0.2.1 priority 1 weight 1", 500000, "database prefixes"),
    ("map-cache add {} action drop", 4000000, "static mappings"),
], ids=["database", "map-cache"])
def test_check_counts_against_limits_that_the_file_does_not_set(tmp_path, line, room, cause):
    start, end = line.split("{}")
    full = "".join(f"{start}10.{n >> 16}.{n >> 8 & 255}.{n & 255}/32{end}\n" for n in range(room))
    assert check(tmp_path, "role add etr\n" + full) == []
    error, = check(tmp_path, line.format("11.0.0.0/8") + "\n" + full)
    assert error.startswith(f"FILE:1: there are {room + 1} {cause}, and room for {room}")


def test_check_finds_two_sites_with_one_prefix_in_a_long_file(tmp_path):
    sites = "".join(f"site add s{n} prefix 10.{n >> 8}.{n & 255}.0/24 key k\n"
                    for n in range(50000))
    assert check(tmp_path, KEY + sites + "site add a prefix 10.0.7.0/24 key k iid 1\n"
                 "site add a prefix 10.0.7.0/25 key k\nsite add a prefix 10.0.7.0/24 key k\n"
                 "site add z prefix 10.0.7.0/24 key k\n") == [
        f"FILE:{line}: 10.0.7.0/24 belongs to site s7" for line in (50004, 50005)]


def test_check_lists_every_error_in_order(tmp_path):
    errors = check(tmp_path, "address add 10.0.0.1/8 port z\nnonsense\n\n"
                   "map-cache add 10.0.0.0/8 rloc 192.0.2.9 priority 1 weight 1\n"
                   "map-cache add 10.0.0.0/8 action drop\n")
    assert [error.split(":")[1] for error in errors] == ["1", "2", "5"]


def test_check_leaves_out_errors_that_only_follow(tmp_path):
    lines = f"""port add a device net_null0 mtu 70000   # wrong
        prot add b device net_null1                     # wrong
        bond add both members b mode lacp
        vlan add v port a id 5
        address add 192.0.2.1/24 port a
        address add 198.18.0.1/24 prot v                # wrong
        address add 203.0.113.1/24 port z               # wrong
        neighbor add 192.0.2.2 mac 02:00:00:00:00:02 port a
        route add 10.1.0.0/16 via 192.0.2.2
        route add 10.2.0.0/16 via 198.18.0.2
        route add 10.3.0.0/16 via 203.0.113.2
        route add 10.4.0.0/16 via 100.64.0.2            # wrong
        key add k id 1 algorithm sha1 secret "open      # wrong
        set deployment trustd                           # wrong
        set gleaning on
        set xtr-id 12                                   # wrong
        map-resolver add 192.0.2.9 key k subscribe
        map-server add 192.0.2.9 key K                  # wrong
        subscriber add {'A' * 32} site-id x key k       # wrong
        subscription add 10.0.0.0/8 subscriber {'a' * 32} rloc 192.0.2.9 nonce 1"""
    assert [int(error.split(":")[1]) for error in check(tmp_path, lines)] == [
        number for number, line in enumerate(lines.splitlines(), 1) if line.endswith("wrong")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = "# caf\xe9\r\nADDRESS Add\t2001:DB8::1/64\xa0PORT a\r\nport add a device net_null0"
    assert check(tmp_path, text.encode(encoding)) == []
    assert check(tmp_path, (text + "\r\nwrong").encode(encoding))[0].startswith("FILE:4: ")


def test_what_is_no_configuration_is_refused_at_once(tmp_path):
    assert check(tmp_path, "\n" + "x" * 10**6) == [
        "FILE:2: the line is longer than 4096 bytes; the rest was not read"]
    assert "not valid" in check(tmp_path, "role add itr\n".encode("utf-16") + b"\x00\xdc" * 9)[0]
    assert check(tmp_path, "x\n" * 2000)[-1] == "FILE: stopped after 1000 errors"
    assert "not a text file" in run(PXTR, "--check", "/dev/zero", check=False).stderr
    with open(tmp_path / "sparse", "w") as sparse:
        sparse.truncate(3 << 30)
    assert "larger than 2048 MB" in run(PXTR, "--check", sparse.name, check=False).stderr


def test_a_missing_secret_file_warns_at_a_check_and_stops_a_start(lab):
    line = f"key add k id 1 algorithm sha256 secret-file {lab.directory}/absent"
    cause = f"{lab.directory}/absent: No such file or directory"
    assert run(PXTR, "--check", "-", input=line).stderr == f"-:1: warning: {cause}\n"
    assert failed_start(lab, line) == f"FILE:1: {cause}"


def test_a_secret_file_that_holds_no_secret_is_an_error_at_a_check(tmp_path):
    (tmp_path / "empty").write_text("\n")
    error, = check(tmp_path, f"key add k id 1 algorithm sha256 secret-file {tmp_path}/empty")
    assert error.startswith("FILE:1: ") and "must be a file with a secret" in error


def test_usage_and_exit_codes(tmp_path):
    for program in PXTR, PXTRCTL:
        assert run(program, "--help").stdout.startswith("usage:")
        assert run(program, "--version").stdout.startswith(program.name + " ")
        assert run(program, "--frobnicate", check=False).returncode == 2
    missing = run(PXTR, "--check", tmp_path / "absent", check=False)
    assert missing.returncode == 1 and "No such file" in missing.stderr
    absent = run(PXTRCTL, "--socket", tmp_path / "absent", "show", "stats", check=False)
    assert absent.returncode == 1 and "start pxtr" in absent.stderr


def test_failures_to_start_say_what_to_do(lab):
    assert failed_start(lab, "\nnonsense").startswith("FILE:2: unknown command")
    assert failed_start(lab, "port add a device net_af_packet0,iface=eth9") == (
        "FILE:1: port a: there is no network interface eth9: `ip link` lists them")
    assert "vfio-pci" in failed_start(lab, "port add a device 0000:8a:00.0")
    assert "check its name" in failed_start(lab, "port add a device net_nothing0")
    assert "lower `queues`" in failed_start(lab, "port add a device net_ring0 queues 99")
    for megabytes in "4", "16", "40":
        assert " -m" in failed_start(lab, NULL_PORT, "-m", megabytes)
    assert "table-memory" in failed_start(lab, NULL_PORT + "set table-memory 1\n" + "".join(
        f"eid-space add 10.0.0.0/24 iid {iid}\n" for iid in range(1000)))
    assert "CAP_NET_RAW" in failed_start(lab, "port add a device net_af_packet0,iface=lo",
                                         wrapper=["setpriv", "--bounding-set=-net_raw"])


def test_socket_is_private_single_and_survives_a_crash(lab):
    router = lab.router(lab.namespace(), NULL_PORT)
    assert stat.S_IMODE(router.socket.stat().st_mode) == 0o660
    second = router.namespace.run(*router.command, check=False)
    assert second.returncode == 1 and "another pxtr" in second.stderr
    router.kill()
    router.start().stop(signal.SIGINT)


def test_a_second_router_is_told_of_the_first(lab):
    first = lab.router(lab.namespace(), NULL_PORT)
    second = lab.router(first.namespace, NULL_PORT, start=False)
    second.environment = first.environment
    done = first.namespace.run(*second.command, check=False, env=second.environment)
    advice = done.stderr.splitlines()[-1]
    assert done.returncode == 1 and f"another DPDK process (pid {first.process.pid})" in advice
    assert "--file-prefix NAME" in advice and "--no-huge" not in advice
    second.command[1:1] = ["--file-prefix", "second"]
    second.start()


def test_every_view_is_one_json_value_and_text(lab):
    bed = build(lab, PROXY + mapping("10.1.0.0/16", FAR_RLOC[4]) +
                "database add 10.9.0.0/16 rloc 192.0.2.1 priority 1 weight 1\n")
    views = [line.split(" [")[0] for line in bed.router.ctl("help").stdout.splitlines()
             if line.startswith("show ") and line.split(" [")[0].islower()]
    assert len(views) >= 12
    for view in views:
        assert json.loads(bed.router.ctl("--json", view).stdout) is not None
        assert bed.router.ctl(view).stdout.strip(), view
    assert json.loads(bed.router.ctl("--json", "role", "add", "itr").stdout) == {"ok": True}
    refused = bed.router.ctl("--json", "role", "add", "x", check=False)
    assert refused.returncode == 1 and json.loads(refused.stdout)["error"] in refused.stderr


def test_running_config_gives_the_same_state(lab):
    bed = build(lab, PROXY + "".join(mapping(f"10.{n // 2}.0.0/16", f"198.18.0.{1 + n % 2}")
                                     for n in range(400)))
    bed.router.do("set icmp-rate 5", "set icmp-rate 7", "map-cache del 10.7.0.0/16",
                  "map-cache add 10.7.0.0/16 action drop iid 4", "route del 198.18.0.0/15")
    config, cache = bed.router.ctl("show running-config").stdout, bed.router.show("map-cache")
    assert "set icmp-rate 7\n" in config and len(cache) == 200
    assert bed.router.show("map-cache summary iid 0")["entries"] == 199
    bed.router.stop()
    again = lab.router(bed.router.namespace, "\n".join(reversed(config.splitlines())))
    assert again.ctl("show running-config").stdout == config and again.show("map-cache") == cache


@pytest.mark.parametrize("user, ours", [
    (f"database add 10.0.0.0/8 rloc {RLOC[4]} priority 1 weight 1", RLOC[4]),
    (f"map-cache add 10.0.0.0/8 rloc {FAR_RLOC[6]} priority 1 weight 1", RLOC[6]),
    (f"use-petr add {FAR_RLOC[4]} priority 1 weight 1", RLOC[4]),
], ids=["database", "map-cache", "use-petr"])
def test_an_rloc_that_is_in_use_stays(lab, user, ours):
    other, = set(RLOC.values()) - {ours}
    router = lab.router(lab.namespace(), f"{user}\nrloc add {ours}\nrloc add {other}\n")
    assert f"in use by `{user}`" in router.refusal(f"rloc del {ours}")
    router.do(f"rloc del {other}", user.replace(" add ", " del "), f"rloc del {ours}")
    assert router.show("running-config") == []


def test_another_rloc_of_the_family_frees_the_first(lab):
    bed = build(lab, PROXY + mapping("10.1.0.0/16", FAR_RLOC[4]))
    assert "or add another RLOC" in bed.router.refusal(f"rloc del {RLOC[4]}")
    bed.router.do("rloc add 198.19.0.1", f"rloc del {RLOC[4]}")
    bed.edge.send(to_eid())
    assert bed.core.packet().src == "198.19.0.1"


def test_refused_commands_change_nothing(lab):
    router = build(lab, "set map-cache-limit 1\n" + mapping("10.1.0.0/16", FAR_RLOC[4])).router
    before = router.show("running-config")
    assert "in use by `address add" in router.refusal("port del core")
    assert "in use by `route add 198.18.0.0/15" in router.refusal("address del 192.0.2.1/24")
    assert "no such route" in router.refusal("route del 198.18.0.0/15 iid 3")
    assert "delete that first" in router.refusal(mapping("10.1.0.0/16", FAR_RLOC[4], 9))
    assert "map-cache-limit" in router.refusal(mapping("10.2.0.0/16", FAR_RLOC[4]))
    assert "overlaps" in router.refusal("address add 192.0.2.130/25 port edge")
    assert "eth9" in router.refusal("port add new device net_af_packet9,iface=eth9")
    failed = router.ctl("-f", "-", input="show version\nnonsense\nrole add itr", check=False)
    assert failed.returncode == 1 and failed.stderr.startswith("-:2: unknown command")
    assert router.show("running-config") == before


def test_an_address_may_not_make_another_line_wrong(lab):
    router = lab.router(lab.namespace(), NULL_PORT + "route add 10.0.0.0/8 via 192.0.2.7\n"
                        "rloc add 198.18.0.255\n")
    before = router.show("running-config"), router.show("routes")
    for address, other, cause in (("192.0.2.7/24", "route", "own address"),
                                  ("192.0.2.5/29", "route", "broadcast"),
                                  ("198.18.0.1/24", "rloc", "broadcast")):
        refusal = router.refusal(f"address add {address} port a")
        assert f"conflicts with `{other} add" in refusal and cause in refusal
    assert (router.show("running-config"), router.show("routes")) == before
    router.do("address add 198.18.0.1/23 port a")


def test_odd_characters_stay_text(lab, tmp_path):
    odd = r'"net_null0\x1b[2J\"\\ #\x0a\xff"'
    assert "'?[2J" in check(tmp_path, r'port add "\x1b[2J" device net_null0')[0]
    router = lab.router(lab.namespace(), f"port add a device {odd}\n")
    assert "\x1b" not in router.refusal('port add "\x1b[2J" device net_null1')
    text = router.ctl("show port info all").stdout + router.ctl("show running-config").stdout
    assert "\x1b" not in text and odd in text
    assert router.show("port info a")[0]["device"].startswith('net_null0\x1b[2J"')


def test_any_secret_passes_through_pxtrctl(lab):
    router = lab.router(lab.namespace(), "")
    for number, secret in enumerate(["-xyz", "--json", "-h", os.fsdecode(b"\xe8")]):
        done = router.ctl("key", "add", "-k", "id", number, "secret", secret, "--json",
                          "algorithm", "sha1")
        assert json.loads(done.stdout) == {"ok": True}
    router.do(r'key add -k id 4 algorithm sha1 secret "\xe9"')
    assert [line.split()[-1] for line in router.show("running-config secrets")] == [
        "-xyz", "--json", "-h", r'"\xe8"', r'"\xe9"']
    assert router.ctl("show", "stats", "--jsno", check=False).returncode == 2
    assert router.ctl("show", "stats", "-f", "x", check=False).returncode == 2


def test_everything_can_be_deleted_and_added_again(lab):
    bed = build(lab, PROXY + mapping("10.1.0.0/16", FAR_RLOC[4]), lcores=3)
    lines = bed.router.show("running-config")
    for _ in range(3):
        bed.router.do(*(line.replace(" add ", " del ") for line in reversed(lines)))
        assert bed.router.show("ports") == bed.router.show("routes") == []
        bed.router.do(*lines)
        bed.edge.send(to_eid())
        assert bed.core.packet().dst == FAR_RLOC[4]
    bed.router.do("clear stats")
    assert bed.router.show("stats")["forwarding"]["encapsulated"] == 0


@pytest.mark.parametrize("end", ["quit", signal.SIGTERM, signal.SIGINT])
def test_console_on_the_routers_terminal(lab, end):
    router = lab.router(lab.namespace(), NULL_PORT, start=False)
    program, *words = router.namespace.command(*router.command, "-i")
    console = pexpect.spawn(program, words, env=router.environment, encoding="utf-8", timeout=30)
    lab.cleanup.callback(console.close)
    console.expect("pxtr> ")
    console.send("port del a\x03")
    console.expect("pxtr> ")
    console.sendline("show ports")
    console.expect(r"a +up +net_null")
    console.expect("pxtr> ")
    (console.sendline if end == "quit" else console.kill)(end)
    console.expect(pexpect.EOF)
    assert console.wait() == 0


def test_eal_options_may_bring_the_device(lab):
    router = lab.router(lab.namespace(), "port add a device net_null7\n",
                        eal=["--vdev", "net_null7,no-rx=1"])
    assert router.show("ports")[0]["received"] == 0


@pytest.mark.skipif(not SHARED.exists(), reason="there is no ../shared/prefixes")
def test_whole_internet_table_fits(lab):
    prefixes = [line for name in ("ipv4", "ipv6")
                for line in lzma.open(SHARED / f"prefixes/{name}.txt.xz", "rt").read().split()]
    config = NULL_PORT + "".join(mapping(prefix, f"198.18.{n % 1000 // 250}.{1 + n % 250}")
                                 for n, prefix in enumerate(prefixes))
    router = lab.router(lab.namespace(), config, memory=2048)
    summary = router.show("map-cache summary")
    assert summary["entries"] == len(prefixes) > 1060000 and summary["limit"] >= 2000000
    assert summary["locator-sets"] == 1000
    for prefix in prefixes[::100000]:
        assert router.show(f"map-cache {prefix}")[0]["prefix"] == prefix
