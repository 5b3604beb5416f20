# SPDX-License-Identifier: BSD-3-Clause
"""What a release promises to later ones: the files that it stores, and the names that it shows.

To record a new release, as root:  PYTHONPATH=test/lab PXTR_BUILD=ITS/build python3 THIS_FILE NAME
"""
import gzip
import json
import pathlib
import re
import struct
import sys
import tempfile

import lisp
import secure
from lab import BUILD, PXTR, PXTRCTL, Lab, run, wait_for
from mapping_system import (ETR, ETR_CONFIG, ITR, KEYS, OTK, SERVER, SERVER_CONFIG, XTR_ID, Peer,
                            addressed, launch)
from testbed import FAR_RLOC, GATEWAY, HOST, PROXY, build, from_tunnel, mapping, to_eid, udp
from tools import METRICS, scrape, telemetry, trace

HERE = pathlib.Path(__file__).parent
ROUTERS = {
    "server": SERVER_CONFIG,
    "etr": ETR_CONFIG + f"map-server add {SERVER} key site\n",
    "itr": KEYS + f"""
listen add {ITR}
role add itr
set probe-interval off
publication add 10.0.0.0/8 key itr nonce 100
""",
}
REGISTER_NONCE, SUBSCRIPTION_NONCE, PUBLICATION_NONCE = 5000, 900, 101
PUBLISHED = [
    lisp.record("10.1.0.0/16", lisp.locator(ETR, 1, 30), lisp.locator("2001:db8::7", 2, 70, False)),
    lisp.record("10.1.2.0/24", lisp.locator("192.0.2.8"), ttl=1440),
    lisp.record("10.2.0.0/16", action=3),
]
# One router with a row in every listing.
EVERYTHING = PROXY + METRICS + mapping("10.1.0.0/16", FAR_RLOC[4]) + f"""
port add one device net_null0,no-rx=1
port add two device net_null1,no-rx=1
bond add both members one,two mode active-backup
vlan add tenant port edge id 7 iid 7
instance add 9 encapsulation vxlan ethernet
vlan add bridged port edge id 9 iid 9
kernel-table add 100
dynamic-eid add 203.0.113.0/25 port edge rloc 192.0.2.1 priority 1 weight 100
import add 100 rloc 192.0.2.1 priority 1 weight 100
announce add 101
role add etr
role add map-server
role add map-resolver
set xtr-id {XTR_ID}
key add k id 1 algorithm sha256 secret secret
site add home prefix 10.9.0.0/16 key k
database add 10.9.0.0/16 rloc 192.0.2.1 priority 1 weight 100
map-server add 192.0.2.1 key k tcp
map-resolver add 192.0.2.1
subscriber add {XTR_ID} site-id 0 key k
subscription add 10.9.0.0/16 subscriber {XTR_ID} rloc {FAR_RLOC[4]} nonce 1
"""
WITH_ARGUMENTS = [
    f"show path {HOST[4]} 10.1.0.5", "show port stats all", "show port xstats core",
    "show port info all", "lig 10.9.0.1", f"ping {GATEWAY[4]} count 1 timeout 100ms", "reload",
    "clear map-cache"]


def subscription_request(nonce):
    """With LISP-SEC, and always the same one-time key."""
    request = secure.map_request(nonce, ITR, "10.1.0.1", flags=1 << 20, notify=True,
                                 trailer=bytes.fromhex(XTR_ID) + struct.pack("!Q", 5))
    return secure.ecm(request, ITR, "10.1.0.1",
                      security=secure.security_data(OTK, nonce, b"itr-secret"))


def pubsub_key():
    return secure.hkdf(OTK + struct.pack("!Q", SUBSCRIPTION_NONCE))


def publish(server, nonce, *records):
    server.send(secure.signed(secure.NOTIFY, nonce, records, b"itr-secret"), ITR)


def run_server(net):
    router, etr, itr = launch(net, ROUTERS["server"]), Peer(net, ETR), Peer(net, ITR)
    etr.register(REGISTER_NONCE)
    etr.receive(secure.NOTIFY)
    itr.send(subscription_request(SUBSCRIPTION_NONCE))
    itr.receive(secure.NOTIFY)
    return router, router.show("subscriptions")


def run_etr(net):
    server, router = Peer(net, SERVER), launch(net, ROUTERS["etr"])
    return router, secure.nonce_of(server.receive(secure.REGISTER))


def run_itr(net):
    server, router = Peer(net, SERVER), launch(net, ROUTERS["itr"])
    publish(server, PUBLICATION_NONCE, *PUBLISHED)
    server.receive(secure.NOTIFY_ACK)
    return router, router.show("map-cache")


def key_paths(value, path):
    members = value.items() if isinstance(value, dict) else ()
    for key, member in members:
        yield f"{path}.{key}"
        yield from key_paths(member, f"{path}.{key}")
    for row in value if isinstance(value, list) else ():
        yield from key_paths(row, f"{path}[]")


def command_names(syntax):
    """The command with each of its keywords, flags and choices."""
    words = re.match(r"[a-z][a-z0-9-]*( [a-z][a-z0-9-]*(?![\w|-]))*", syntax)[0]
    words = re.sub(r"( add) .*", r"\1", words)
    yield f"command {words}"
    for word in re.findall(r"[a-z][a-z0-9-]*", syntax[len(words):]):
        yield f"command {words}: {word}"


def grow_tree(router):
    """The router becomes its own DDT root, and caches a hole."""
    key = router.directory / "ddt.key"
    run("openssl", "genrsa", "-out", key, 2048)
    router.do("ddt-authority add 172.16.0.0/12", "ddt-delegation add 172.17.0.0/16 node 192.0.2.9",
              f"ddt-key add k private-key {key}", "ddt-root add 192.0.2.1", "lig 172.18.0.1")


def bind_site(bed):
    """The router becomes an RTR, and a Map-Server that offers it. The gateway is a site's NAT."""
    bed.router.do("role add rtr", "rtr add 192.0.2.1", "rtr-map-server add 192.0.2.1",
                  "site add home prefix 10.8.0.0/16 key k",
                  f"map-server add {GATEWAY[4]} key k nat-traversal")
    record = lisp.record("10.8.0.0/16", lisp.locator("192.0.2.1"))
    register = secure.signed(secure.REGISTER, 2, [record], b"secret",
                             secure.HAS_XTR_ID | secure.WANT_NOTIFY, algorithm=2) + bytes(range(24))
    inner = lisp.control("192.168.1.2", "192.0.2.1", register)
    bed.core.send(lisp.control(GATEWAY[4], "192.0.2.1", b"\x80\x40\0\0" + bytes(inner)))
    wait_for(lambda: bed.router.show("nat-bindings"))


def join_group(bed):
    """The router registers a group with itself, and routes a packet to it."""
    bed.router.do("multicast add 232.0.0.0/8", "site add home prefix 232.0.0.0/8 key k",
                  "join add 232.1.1.1 port edge")
    wait_for(lambda: bed.router.show("replication-lists"))
    bed.core.send(from_tunnel(udp("10.1.0.5", "232.1.1.1")))
    wait_for(lambda: bed.router.show("multicast-routes"))


def names(lab):
    bed = build(lab, EVERYTHING, taps=True)
    router, found = bed.router, set()
    wait_for(lambda: router.show("registrations"))
    name = struct.pack("!IBBHHH", 60, 1, 16, 0, 0, 17) + b"n\0" + lisp.locator(GATEWAY[4])
    bed.core.send(lisp.control(GATEWAY[4], "192.0.2.1",
                               secure.signed(secure.REGISTER, 1, [name], b"secret", algorithm=2)))
    wait_for(lambda: router.show("names"))
    bed.edge.send(bytes.fromhex("ffffffffffff 02aa00000001 8100 0009 88b5") + bytes(46))
    wait_for(lambda: router.show("macs"))
    grow_tree(router)
    join_group(bed)
    bind_site(bed)
    traced = trace(router, "1 protocol udp")
    bed.edge.send(to_eid())
    found.update(key_paths(traced(), "json trace "))

    commands = json.loads(router.ctl("--json", "help").stdout)
    found.update(name for syntax in commands for name in command_names(syntax))
    plain = [line.split(" [")[0] for line in commands
             if re.fullmatch(r"show [a-z -]+( \[.*)?", line)]
    for line in plain + WITH_ARGUMENTS:
        result = json.loads(router.ctl("--json", line, check=False).stdout)
        assert result, f"`{line}` shows nothing, so its keys go unchecked"
        found.update(key_paths(result, f"json {line} "))

    paths = [path for path in telemetry(router, "/")[0] if path.startswith("/pxtr/")]
    found.update(f"telemetry {path}" for path in paths)
    for metric, labels in re.findall(r"(?m)^(pxtr_\w+)(\{.*\})? ", scrape(router)):
        found.add(f"metric {metric}")
        found.update(f"metric {metric} {label}" for label in re.findall(r'(\w+)="', labels))
    for program in PXTR, PXTRCTL, BUILD / "app/pxtr-lig":
        options = re.findall(r"(?<![\w-])--?[a-z][a-z-]*", run(program, "--help").stdout)
        found.update(f"option {program.name} {option}" for option in options)
    return found


def record(folder):
    with tempfile.TemporaryDirectory(prefix="pxtr") as directory:
        lab, shown = Lab(pathlib.Path(directory)), {}
        try:
            for name, start in ("server", run_server), ("etr", run_etr), ("itr", run_itr):
                router, shown[name] = start(addressed(lab))
                router.stop()
                (folder / name).mkdir(parents=True)
                for file in "state.mdb", "map-cache":
                    if (path := router.directory / "state" / file).exists():
                        packed = gzip.compress(path.read_bytes(), mtime=0)
                        (folder / name / f"{file}.gz").write_bytes(packed)
            (folder / "shown.json").write_text(json.dumps(shown, indent=1) + "\n")
            (folder / "names.txt").write_text("".join(f"{name}\n" for name in sorted(names(lab))))
        finally:
            lab.close()


if __name__ == "__main__":
    record(HERE / sys.argv[1])
