# SPDX-License-Identifier: BSD-3-Clause
"""Telemetry, metrics and logs, through the tools that operators use."""
import json
import re
import resource
import socket

import lisp
import secure
from lab import ROOT, run, wait_for
from mapping_system import ITR, SERVER_CONFIG, XTR_ID, Peer, launch
from testbed import FAR_RLOC, HOST, PROXY, RESOLVER, build, mapping, to_eid, udp
from tools import METRICS, URL, scrape, telemetry

# An ETR that registers with its own Map-Server.
REGISTERED = """
role add etr
role add map-server
key add k id 1 algorithm sha256 secret "hunter #2"
site add home prefix 203.0.113.0/24 key k
database add 203.0.113.0/24 rloc 192.0.2.1 priority 1 weight 100
map-server add 192.0.2.1 key k
"""
# And a PITR that subscribes there, and announces.
SUBSCRIBED = f"""
role add map-resolver
set xtr-id {"a" * 32}
subscriber add {"a" * 32} site-id 0 key k
map-resolver add 192.0.2.1 key k subscribe
kernel-table add 100
announce add 101
"""
MANY = "".join(mapping(f"10.200.{n // 4}.{n % 4 * 64}/26", f"198.18.{1 + n // 250}.{1 + n % 250}")
               for n in range(600))

BRIDGED = "instance add 9 encapsulation vxlan ethernet\n"
WATCHED = ("PxtrNotAnnounced", "PxtrLeftDrained", "PxtrNotSubscribed", "PxtrUnsavedChanges",
           "PxtrPortDown", "PxtrSubscriptionsDropped", "PxtrSubscriptionsNearlyFull",
           "PxtrKernelTableBehind", "PxtrBridgeNotJoined")


def as_telemetry(value):
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = {str(index): row for index, row in enumerate(value)}
    if not isinstance(value, dict):
        return value
    return {key.replace("-", "_"): as_telemetry(member) for key, member in value.items()
            if member is not None}


def samples(text):
    return {name: float(value) for name, value in
            (line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#"))}


def test_every_face_agrees_with_the_wire(lab):
    bed = build(lab, PROXY + METRICS + mapping("10.1.0.0/16", FAR_RLOC[4]) +
                "route add 100.64.0.0/10 blackhole\n")
    router = bed.router
    bed.edge.send(*[to_eid()] * 7, *[udp(HOST[4], "100.64.0.1")] * 3)
    frames, on_edge = bed.core.all_frames(wanted=bool), bed.edge.all_frames(wanted=bool)
    stats, metrics = router.show("stats"), samples(scrape(router))
    assert stats["packets"]["out"] == metrics["pxtr_sent_packets_total"] == len(frames + on_edge)
    assert metrics['pxtr_port_sent_bytes_total{port="core"}'] == sum(map(len, frames))
    assert metrics[f'pxtr_rloc_sent_packets_total{{rloc="{FAR_RLOC[4]}"}}'] == 7
    for reason, count in stats["drops"].items():
        assert metrics[f'pxtr_dropped_packets_total{{reason="{reason}"}}'] == count
    assert re.search(r"(?s)encapsulated +7\n.*blackhole +3\n", router.ctl("show stats").stdout)

    paths, served, summary, ports, match, wrong = telemetry(
        router, "/", "/pxtr/stats", "/pxtr/map_cache_summary", "/pxtr/ports",
        "/pxtr/map_cache,10.1.2.3", "/pxtr/map_cache,nonsense")
    assert served == as_telemetry(stats) and wrong is None
    assert summary == as_telemetry(router.show("map-cache summary"))
    assert ports == {"rows": as_telemetry(router.show("ports"))}
    assert match == {"rows": as_telemetry(router.show("map-cache"))}
    ours = [path for path in paths if path.startswith("/pxtr/")]
    assert {"/pxtr/lcores", "/pxtr/rlocs"} <= set(ours) and "/pxtr/running_config" not in ours
    assert None not in telemetry(router, *ours)


def test_registrations_show_everywhere_and_secrets_nowhere(lab):
    router = build(lab, METRICS + REGISTERED + "rloc add 192.0.2.1\n").router
    wait_for(lambda: router.show("map-servers")[0]["state"] == "registered")
    text = scrape(router)
    assert samples(text)['pxtr_site_registered_prefixes{site="home"}'] == 1
    assert samples(text)['pxtr_map_server_registered{server="192.0.2.1"}'] == 1
    registrations, sites, subscriptions = telemetry(
        router, "/pxtr/registrations", "/pxtr/sites,home", "/pxtr/subscriptions")
    assert registrations["rows"]["0"]["locators"]["0"]["rloc"] == "192.0.2.1"
    assert sites["rows"]["0"]["prefixes"] == 1 and subscriptions == {"rows": {}}
    assert router.ctl("--complete", "show", "sites", "h").stdout == "home\n"

    hidden = router.ctl("show running-config").stdout
    text += hidden + router.log() + router.refusal("key del k") + router.refusal(
        "key add k id 1 algorithm sha1 secret other") + router.refusal(
        "key add j id 1 algorithm sha1 secret my hunter")
    assert "hunter" not in text and "in use by `" in text
    router.config.write_text(hidden)
    assert "show running-config secrets" in router.refusal("reload")
    router.config.write_text(router.ctl("show running-config secrets").stdout)
    assert json.loads(router.ctl("--json", "reload").stdout)["added"] == 0


def test_clear_stats_reaches_resolvers_and_map_servers(lab):
    bed = build(lab, PROXY + REGISTERED)
    bed.edge.send(to_eid())
    bed.core.send(lisp.reply_to(lisp.read_request(bed.core.packet()),
                                lisp.record("10.1.0.0/16", ttl=15, action=3)))
    wait_for(lambda: bed.router.show("resolvers")[0]["replies"] and
             bed.router.show("map-servers")[0]["notifies"])
    bed.router.do("clear stats")
    (resolver,), (server,) = bed.router.show("resolvers"), bed.router.show("map-servers")
    assert (resolver["requests"], resolver["replies"]) == (0, 0)
    assert (server["registers"], server["notifies"], server["state"]) == (0, 0, "registered")


def test_long_listings_are_paged_or_bounded(lab):
    router = build(lab, PROXY + METRICS + MANY).router
    rows, pages, page = {}, 0, {"next": 0}
    while "next" in page:
        page, = telemetry(router, f"/pxtr/map_cache,{page['next']}")
        rows.update(page["rows"])
        pages += 1
    assert pages > 2 and rows == as_telemetry(router.show("map-cache"))
    assert telemetry(router, "/pxtr/map_cache,599") == [{"rows": {"599": rows["599"]}}]

    metrics = samples(scrape(router))
    assert sum(name.startswith("pxtr_rloc_up") for name in metrics) == 256
    assert metrics["pxtr_truncated_listings"] == 1 and metrics["pxtr_map_cache_rlocs"] == 600


def test_telemetry_pages_a_filtered_listing_and_marks_a_cut_row(lab):
    wide = "".join(mapping("10.9.0.0/16", f"198.18.9.{n}", iid=6) for n in range(1, 201))
    router = build(lab, PROXY + MANY + MANY.replace("iid 0", "iid 5").replace("10.200", "10.5") +
                   wide).router
    rows, page = {}, {"next": 0}
    while "next" in page:
        _, page = telemetry(router, f"/pxtr/map_cache,{len(rows) // 2}",
                            f"/pxtr/map_cache,{page['next']} iid 5")
        rows.update(page["rows"])
    assert len(rows) == 600 and rows == as_telemetry(router.show("map-cache iid 5"))
    first, = telemetry(router, "/pxtr/map_cache,iid 5")
    number = str(first["next"])
    same, other = telemetry(router, f"/pxtr/map_cache,{number},iid 5", f"/pxtr/map_cache,{number}")
    assert same["rows"][number] == rows[number] and other["rows"][number]["iid"] == 0

    row = telemetry(router, "/pxtr/map_cache,iid 6")[0]["rows"]["0"]
    assert 120 < len(row["locators"]) == 200 - row["locators_omitted"] < 140


def test_metrics_pass_promtool_and_move_live(lab):
    router = build(lab, PROXY + REGISTERED + mapping("10.1.0.0/16", FAR_RLOC[4])).router
    assert scrape(router) == ""
    router.do(METRICS, METRICS)
    plain = scrape(router)
    assert "pxtr_rloc_up" in plain and run("promtool", "check", "metrics", input=plain).stderr == ""
    modern = scrape(router, "-i", "-H", "Accept: application/openmetrics-text; version=1.0.0")
    assert "Content-Type: application/openmetrics-text" in modern and modern.endswith("# EOF\n")
    assert "# TYPE pxtr_sent_packets counter\npxtr_sent_packets_total " in modern
    assert scrape(router, url=URL + "x") == ""

    assert "not of a port" in router.refusal("set metrics 192.0.2.1:9342")
    assert "not like 127.0.0.1:9342" in router.refusal("set metrics localhost:9342")
    router.do("set metrics 127.0.0.1:9343", "set metrics off", METRICS)
    assert "pxtr_stopped" in scrape(router) and scrape(router, url=URL.replace("42", "43")) == ""
    router.do("reload")
    assert scrape(router) == ""


def test_metrics_move_to_a_wildcard_and_stay_if_they_cannot(lab):
    router = lab.router(lab.namespace(), METRICS)
    other_url = URL.replace("0.0.1", "0.0.2")
    router.config.write_text("set metrics 0.0.0.0:9342\n")
    with router.namespace.entered(), socket.create_server(("127.0.0.3", 9342)):
        assert "in use" in router.refusal("reload") and "pxtr_stopped" in scrape(router)
    router.do("reload")
    assert "pxtr_stopped" in scrape(router, url=other_url)
    router.do(METRICS)
    assert "pxtr_stopped" in scrape(router) and scrape(router, url=other_url) == ""


def test_dashboard_and_alerts_use_metrics_that_exist(lab):
    router = build(lab, PROXY + METRICS + REGISTERED + SUBSCRIBED + BRIDGED +
                   f"ddt-root add {RESOLVER}\n" + mapping("10.1.0.0/16", FAR_RLOC[4])).router
    served = {name.split("{")[0] for name in samples(scrape(router))}
    alerts = ROOT / "config/monitoring/alerts.yml"
    run("promtool", "check", "rules", alerts)
    panels = json.loads((ROOT / "config/monitoring/dashboard.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    used = set(re.findall(r"pxtr_\w+", alerts.read_text() + " ".join(queries)))
    assert len(used) > 10 and used <= served

    rules = lab.directory / "queries.yml"
    rules.write_text(json.dumps({"groups": [{"name": "dashboard", "rules": [
        {"record": f"query{index}", "expr": query.replace("$__rate_interval", "1m")}
        for index, query in enumerate(queries)]}]}))
    run("promtool", "check", "rules", rules)


def fires(lab, expected, now, before=None):
    """Whether just these of WATCHED fire, after two hours with such metrics, or a late change."""
    path = lab.directory / "alerts-test.yml"
    earlier = samples(before or now)
    path.write_text(json.dumps({
        "rule_files": [str(ROOT / "config/monitoring/alerts.yml")], "evaluation_interval": "5m",
        "tests": [{
            "interval": "5m",
            "input_series": [{"series": name, "values": f"{earlier[name]:.0f}+0x22 {value:.0f}+0x1"}
                             for name, value in samples(now).items()],
            "promql_expr_test": [{
                "expr": f'count(ALERTS{{alertname="{name}",alertstate="firing"}}) > bool 0',
                "eval_time": "2h", "exp_samples": [{"value": 1}] * (name in expected)}
                for name in WATCHED]}]}))
    return run("promtool", "test", "rules", path, check=False).returncode == 0


def test_alerts_follow_announcements_subscriptions_and_changes(lab):
    config = PROXY.replace(f"map-resolver add {RESOLVER}", "") + METRICS + REGISTERED + SUBSCRIBED
    router = build(lab, config).router

    def fire(*expected):
        return fires(lab, expected, scrape(router))

    wait_for(fire, 30)
    assert samples(scrape(router))["pxtr_subscriptions"] == 2
    router.do("drain")
    assert fire("PxtrLeftDrained") and not fire()
    router.do("undrain", "shutdown add edge", "shutdown add core")
    wait_for(lambda: fire("PxtrNotAnnounced", "PxtrUnsavedChanges"), 30)
    router.do("shutdown del core", "map-resolver del 192.0.2.1",
              f"map-resolver add {RESOLVER} key k subscribe", "announce del 101", "save")
    wait_for(lambda: fire("PxtrNotSubscribed"), 30)
    router.do(BRIDGED, "save")
    assert fire("PxtrNotSubscribed", "PxtrBridgeNotJoined")


def test_alerts_tell_of_a_full_map_server_and_a_silent_subscriber(net):
    server = launch(net, SERVER_CONFIG + METRICS + "set subscription-limit 1\n")
    assert fires(net.lab, [], scrape(server))
    request = secure.map_request(900, ITR, "10.1.0.1", flags=1 << 20, notify=True,
                                 trailer=bytes.fromhex(XTR_ID) + (5).to_bytes(8, "big"))
    subscriber = Peer(net, ITR)
    subscriber.send(secure.ecm(request, ITR, "10.1.0.1"))
    subscriber.receive(secure.NOTIFY)
    full = scrape(server)
    assert fires(net.lab, ["PxtrSubscriptionsNearlyFull"], full)

    # The retransmissions of RFC 9301 5.7 take most of a minute.
    wait_for(lambda: "acknowledges no Map-Notify" in server.log(), 90)
    server.do("set subscription-limit 2", "save")
    assert fires(net.lab, ["PxtrSubscriptionsDropped"], scrape(server), before=full)
    assert fires(net.lab, [], scrape(server))


def test_an_alert_tells_of_a_kernel_table_that_cannot_be_read(lab):
    router = build(lab, METRICS + "kernel-table add 100\n", taps=True).router
    wait_for(lambda: fires(lab, [], scrape(router)), 30)
    router.namespace.ip("nexthop add id 9 blackhole")
    # Both are accepted while the router may still open files.
    console = lab.cleanup.enter_context(socket.socket(socket.AF_UNIX))
    console.connect(str(router.socket))
    with router.namespace.entered():
        prometheus = lab.cleanup.enter_context(socket.create_connection(("127.0.0.1", 9342)))
    assert scrape(router) and router.show("kernel-tables")
    answers = console.makefile()

    def is_behind():
        console.sendall(json.dumps({"words": ["show", "kernel-tables"]}).encode() + b"\n")
        text = ""
        while "output" in (answer := json.loads(answers.readline())):
            text += answer["output"]
        return "no" in text.split()

    limits = resource.prlimit(router.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(router.process.pid, resource.RLIMIT_NOFILE, (8, limits[1]))
    try:
        # This makes the router read the table again, through a new socket.
        router.namespace.ip("nexthop del id 9")
        wait_for(is_behind, 5)
        router.namespace.ip("route add blackhole 100.65.0.0/16 table 100")
        prometheus.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert fires(lab, ["PxtrKernelTableBehind"], prometheus.makefile().read().split("\n\n")[1])
    finally:
        resource.prlimit(router.process.pid, resource.RLIMIT_NOFILE, limits)
    wait_for(lambda: fires(lab, [], scrape(router)), 30)
    assert router.show("kernel-tables")[0]["routes"] == 1


def test_log_levels_change_live(lab):
    router = lab.router(lab.namespace(), "set log-level error\n")
    router.do("stop", "start")
    assert "pxtr: " not in router.log()
    router.do("set log-level notice", "stop", "set log pmd.net.null debug",
              "port add a device net_null0,no-rx=1")
    wait_for(lambda: "pxtr: forwarding is stopped" in router.log())
    assert "Initializing pmd_null" in router.log()
    assert "no log type matches 'foo'" in router.refusal("set log foo debug")
    router.do("set log pmd.net.* error")
