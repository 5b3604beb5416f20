# SPDX-License-Identifier: BSD-3-Clause
"""The console and `top`, on a real terminal."""
import json
import os

import pexpect
from scapy.layers.inet import UDP

from lab import PXTRCTL
from testbed import FAR_RLOC, PROXY, build, mapping, to_eid

PROMPT = "pxtr> "
UP = "\x1b[A"
BUSY_PORT = "port add a device net_null0\n"


def terminal(router, *words):
    child = pexpect.spawn(str(PXTRCTL), ["--socket", str(router.socket), *words], timeout=20,
                          encoding="utf-8", dimensions=(50, 200),
                          env={**os.environ, "TERM": "xterm"})
    router.namespace.lab.cleanup.callback(child.close)
    return child


def type_in(console, keys, *expected):
    console.send(keys)
    for pattern in expected:
        console.expect(pattern)


def test_completion_help_history_and_typos(lab):
    router = build(lab, PROXY).router
    console = terminal(router)
    console.expect(PROMPT)
    type_in(console, "sho\tport sta\tco\t\r", r"RX-PACKETS.*\r\n +\d +core ", PROMPT)
    type_in(console, UP + "\r", r"RX-PACKETS.*\r\n +\d +core ", PROMPT)
    type_in(console, "route add 10.9.0.0/16 ?", r"via +ADDR", r"port +NAME", "blackhole",
            PROMPT + "route add 10.9.0.0/16 ")
    type_in(console, "v\t192.0.2.2 port \t", "core", "edge", PROMPT)
    type_in(console, "c\t\r", PROMPT)
    type_in(console, "sh run\r", "route add 10.9.0.0/16 via 192.0.2.2 port core", PROMPT)
    type_in(console, "route del 10.9\t\r", ".0.0/16 ", PROMPT)
    type_in(console, "sh ro?", "routes +Lists the routes", PROMPT)
    type_in(console, "\x15?", "trace +Shows each decision", "top", PROMPT)
    type_in(console, "sh r\r", "'r' is ambiguous: it may be .*routes", PROMPT)
    type_in(console, "shwo stats\r", "did you mean `show stats`", PROMPT)
    type_in(console, "help trace\r", r"trace \[COUNT\]", PROMPT)
    type_in(console, "quit\r", pexpect.EOF)
    assert console.wait() == 0
    assert not any("10.9.0.0" in line for line in router.show("running-config"))
    assert "unknown command 'sh'" in router.refusal("sh stats")


def test_help_hints_and_completion_know_whole_commands(lab):
    router = lab.router(lab.namespace(), "role add pitr\n")

    def explained(topic):
        lines = router.ctl(f"help {topic}").stdout.splitlines()
        return [line for line in lines if not line.startswith(" ")]

    assert len(explained("show port")) == 4 and len(explained("show port stats")) == 1
    assert explained("route add")[0].startswith("route add PREFIX")
    assert all(" add " in line for line in explained("route del"))
    for typed, meant in ("lisp map-cache", "map-cache"), ("ip lisp site", "sites"):
        assert f"did you mean `show {meant}`" in router.refusal(f"show {typed}")
    assert router.ctl("--complete", "role", "del", "").stdout == "pitr\n"


def test_history_keeps_no_secret(lab):
    console = terminal(lab.router(lab.namespace(), ""))
    console.expect(PROMPT)
    type_in(console, "show version\r", "uptime", PROMPT)
    type_in(console, "kye add k id 1 algorithm sha256 secret hunter2\r", "unknown command", PROMPT)
    type_in(console, UP + "\r", "uptime")
    assert "hunter2" not in console.before
    console.expect(PROMPT)
    type_in(console, "trace 1 s 1.0.0.0/8 timeout 1ms\r", "# none", PROMPT)
    type_in(console, "k a k i 1 a sha1 sec hunter2\r", "ambiguous", PROMPT)
    type_in(console, UP + "\r", "# none")


def test_ctrl_c_ends_the_command_and_not_the_console(lab):
    bed = build(lab, PROXY)
    console = terminal(bed.router)
    console.expect(PROMPT)
    for _ in range(2):
        type_in(console, "trace 1000 timeout 1h\r")
        while console.expect(["PACKET", pexpect.TIMEOUT], timeout=0.2):
            bed.edge.send(to_eid(ttl=1))
        type_in(console, "\x03", PROMPT)
        type_in(console, "sh ver\r", "uptime", PROMPT)


def test_ctrl_c_at_the_prompt_discards_the_line(lab):
    router = lab.router(lab.namespace(), "")
    console = terminal(router)
    console.expect(PROMPT)
    for keys in "role add itr", "", "\x12role":
        type_in(console, keys + "\x03", r"\^C", PROMPT)
        type_in(console, "sh ver\r", "uptime", PROMPT)
    type_in(console, "\x04", pexpect.EOF)
    assert console.wait() == 0 and router.show("running-config") == []


def test_testpmd_habits(lab):
    bed = build(lab, PROXY + mapping("10.1.0.0/16", FAR_RLOC[4]))
    bed.router.do("stop")
    bed.edge.send(*[to_eid()] * 3)
    bed.router.expect_drops(stopped=3)
    assert bed.router.show("version")["stopped"]
    bed.router.do("start")
    bed.edge.send(*[to_eid()] * 5)
    frames = bed.core.all_frames(wanted=bool)
    edge, core = sorted(bed.router.show("port stats all"), key=lambda row: row["name"] != "edge")
    assert edge["rx-packets"] == 8 and sum(UDP in frame for frame in frames) == 5
    assert (core["tx-packets"], core["tx-bytes"]) == (len(frames), sum(map(len, frames)))
    xstats = bed.router.show("port xstats core")[0]["xstats"]
    assert {"counter": "tx_good_packets", "value": len(frames)} in xstats
    assert bed.router.show(f"port info {core['port']}")[0]["driver"] == "net_af_packet"
    bed.router.do("clear port stats all")
    assert [row["rx-packets"] for row in bed.router.show("port stats all")] == [0, 0]
    assert "no device is port 9" in bed.router.refusal("show port stats 9")


def test_top_shows_rates_drops_and_load(lab):
    router = lab.router(lab.namespace(), BUSY_PORT)
    screen = json.loads(router.ctl("--json", "top", "1").stdout)
    worker, = (row for row in screen["lcores"] if row["job"] == "worker")
    assert worker["received"] > 0 and worker["load-%"] > 0 and sum(screen["drops"].values()) > 0
    top = terminal(router, "top")
    type_in(top, "", "LOAD-%", r"\d+ +worker +[1-9]", r"a +up +[1-9]", "drops:")
    type_in(top, "q", pexpect.EOF)
    assert top.wait() == 0
    router.do("port del a")


def test_a_long_listing_stays_aligned_on_a_terminal(lab):
    prefixes = [f"10.0.{n}.0/24" for n in range(200)] + ["2001:db8:aaaa:bbbb::/64"]
    router = lab.router(lab.namespace(), "".join(mapping(p, FAR_RLOC[4]) for p in prefixes))
    rows = 0
    for line in terminal(router, "show map-cache").read().splitlines():
        if "ORIGIN" in line:
            column = line.index("ORIGIN")
        else:
            rows += line.index("static") == column
    assert rows == len(prefixes)
    assert router.ctl("show map-cache").stdout.count("ORIGIN") == 1


def test_the_console_tells_of_unsaved_changes(lab):
    router = lab.router(lab.namespace(), "")
    console = terminal(router)
    console.expect(PROMPT)
    type_in(console, "set icmp-rate 5\r", "`save` keeps it", r"\*" + PROMPT)
    type_in(console, "save\r", "saved", r"[^*]" + PROMPT)
    router.do("set icmp-rate 6")
    type_in(console, "quit\r", "unsaved changes", pexpect.EOF)
    type_in(terminal(router), "", r"\*" + PROMPT)


def test_quit_does_not_stop_a_router_with_unsaved_changes_at_once(lab):
    router = lab.router(lab.namespace(), "", start=False)
    program, *words = router.namespace.command(*router.command, "-i")
    console = pexpect.spawn(program, words, env=router.environment, encoding="utf-8", timeout=30)
    lab.cleanup.callback(console.close)
    console.expect(PROMPT)
    type_in(console, "set icmp-rate 5\r", r"\*" + PROMPT)
    type_in(console, "quit\r", "`quit` again", PROMPT)
    type_in(console, "tra 1 timeout 1ms\r", "# none", PROMPT)
    type_in(console, "\x04", "`quit` again", PROMPT)
    type_in(console, "quit\r", pexpect.EOF)
    assert console.wait() == 0
