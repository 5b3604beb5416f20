# SPDX-License-Identifier: BSD-3-Clause
"""Each of pktgen-scripts/ in a real Pktgen-DPDK."""
import csv
import os
import re
import subprocess

import pytest

from lab import ROOT, eal_options, run, wait_for
from peers import Peer

SCRIPTS = ROOT / "pktgen-scripts"
# Slow enough for af_packet on a busy machine. The environment can ask for more.
TRIAL = {"TRIAL_SECONDS": "1", "TRIAL_RATE": "0.02", "TRIAL_STEPS": "5"}
TIMEOUT = 300


def run_script(pktgen, lab, name, *options):
    """Returns the rows of its CSV file, and the router."""
    inside, outside = lab.namespace(), lab.namespace()
    for link in "edge", "core":
        lab.cable(inside, link, outside, link, 1600)
    router = lab.router(inside, (SCRIPTS / "router.conf").read_text(), lcores=1)
    peer = Peer(outside)
    # Pktgen lowers its end of the cable to 1500 bytes, which leaves no room for the tunnel.
    (peer.directory / "mtu.lua").write_text('os.execute("ip link set core mtu 1600")')
    peer.start(pktgen, *eal_options(2, 4096), "--vdev=net_af_packet0,iface=edge",
               "--vdev=net_af_packet1,iface=core", "--", "-P", "-m", "1.[0-1]", *options,
               "-f", "mtu.lua", "-f", SCRIPTS / f"{name}.lua", stdin=subprocess.PIPE,
               cwd=peer.directory,
               env={**TRIAL, **os.environ, "RUNTIME_DIRECTORY": peer.directory})
    assert peer.process.wait(TIMEOUT) == 0
    with open(peer.directory / f"{name}.csv") as file:
        rows = [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(file)]
    return rows, router


def check_rows(rows, router, counter, sizes):
    assert [row["frame_bytes"] for row in rows] == sizes
    assert all(row["received"] == row["sent"] > 0 and row["frames_per_second"] > 0 for row in rows)
    assert router.show("stats")["forwarding"][counter] >= sum(row["sent"] for row in rows)


def test_rfc2544(pktgen, lab):
    rows, router = run_script(pktgen, lab, "rfc2544")
    check_rows(rows, router, "encapsulated", [64, 128, 256, 512, 1024, 1280, 1518])


def test_imix(pktgen, lab):
    rows, router = run_script(pktgen, lab, "imix")
    # Pktgen sends from a cache of frames, which need not hold whole rounds of the mix.
    check_rows(rows, router, "encapsulated", [pytest.approx(362, rel=0.2)])


def test_flows_spread_over_the_rlocs(pktgen, lab):
    rows, router = run_script(pktgen, lab, "flows")
    check_rows(rows, router, "encapsulated", [64])
    first, second = (rloc["packets"] for rloc in router.show("rlocs") if rloc["packets"])
    assert 0.5 < first / second < 2


def test_decapsulation(pktgen, lab):
    capture = lab.directory / "tunnelled.pcap"
    run(SCRIPTS / "tunnelled.py", capture)
    rows, router = run_script(pktgen, lab, "decap", "-s", f"1:{capture}")
    check_rows(rows, router, "decapsulated", [100])


def mix_capture(lab):
    run(SCRIPTS / "mix.py", lab.directory / "mix.pcap")
    return lab.directory / "mix.pcap"


def test_mix(pktgen, lab):
    rows, router = run_script(pktgen, lab, "mix", "-s", f"0:{mix_capture(lab)}")
    assert rows[0]["received"] == rows[0]["sent"] > 0
    assert router.show("stats")["forwarding"]["decapsulated"] > 0.4 * rows[0]["sent"]


def test_router_forwards_each_frame_of_the_mix(lab):
    devices = iter([f"net_pcap0,rx_pcap={mix_capture(lab)}", "net_null0,no-rx=1"])
    config = re.sub(r"net_af_packet\S+", lambda _: next(devices),
                    (SCRIPTS / "router.conf").read_text())
    router = lab.router(lab.namespace(), config, lcores=1)
    wait_for(lambda: router.show("stats")["packets"]["received"] == 4096)
    counts = router.show("stats")["forwarding"]
    assert counts["encapsulated"] + counts["decapsulated"] == 4096 and router.drops() == {}
    assert 1900 < counts["routed"] == counts["decapsulated"] < 2200


def test_miss_storm(pktgen, lab):
    rows, router = run_script(pktgen, lab, "miss-storm")
    check_rows(rows, router, "encapsulated", [64])
    assert rows[0]["misses"] > 0 and router.counter("misses") > 50
    assert 0 < rows[0]["map_requests"] <= sum(
        router.counter(f"map-requests-{how}") for how in ("sent", "retransmitted"))
