# SPDX-License-Identifier: BSD-3-Clause
"""Each of pktgen-scripts/ in a real Pktgen-DPDK, whose program PXTR_PKTGEN names."""
import csv
import os
import subprocess

import pytest

from lab import ROOT, eal_options, run


SCRIPTS = ROOT / "pktgen-scripts"
# Short, and slow enough for af_packet on a busy machine.
TRIAL = {"TRIAL_SECONDS": "0.5", "TRIAL_RATE": "0.02", "TRIAL_STEPS": "4"}




def run_script(pktgen, lab, name, config="router.conf", options=()):
    """Returns the rows of its CSV file, and the router."""
    inside, outside = lab.namespace(), lab.namespace()
    for link in "edge", "core":
        lab.cable(inside, link, outside, link, 1600)
    router = lab.router(inside, (SCRIPTS / config).read_text())
    with open(lab.directory / "pktgen.log", "w") as log:
        pktgen = outside.start(
            pktgen, *eal_options(3, 4096), "--vdev=net_af_packet0,iface=edge",
            "--vdev=net_af_packet1,iface=core", "--", "-P", "-m", "1.0,2.1", *options,
            "-f", SCRIPTS / f"{name}.lua", stdin=subprocess.PIPE, stdout=log, stderr=log,
            cwd=lab.directory, env={**os.environ, **TRIAL, "RUNTIME_DIRECTORY": lab.directory})
    assert pktgen.wait(120) == 0, (lab.directory / "pktgen.log").read_text()[-2000:]
    with open(lab.directory / f"{name}.csv") as file:
        rows = [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(file)]
    return rows, router


def check_throughput(rows, router, counter):
    assert rows and all(row["received"] >= row["sent"] > 0 for row in rows), rows
    assert router.show("stats")["forwarding"][counter] >= sum(row["sent"] for row in rows)


def test_rfc2544(pktgen, lab):
    rows, router = run_script(pktgen, lab, "rfc2544")
    assert [row["frame_size"] for row in rows] == [64, 128, 256, 512, 1024, 1280, 1518]
    check_throughput(rows, router, "encapsulated")


@pytest.mark.parametrize("name", ["imix", "flows"])
def test_encapsulation(pktgen, lab, name):
    check_throughput(*run_script(pktgen, lab, name), "encapsulated")


def test_decapsulation(pktgen, lab):
    capture = lab.directory / "tunnelled.pcap"
    run(SCRIPTS / "tunnelled.py", capture)
    check_throughput(*run_script(pktgen, lab, "decap", options=["-s", f"1:{capture}"]), "decapsulated")


def test_miss_storm(pktgen, lab):
    rows, router = run_script(pktgen, lab, "miss-storm", "miss-storm.conf")
    stats = router.show("stats")
    assert len(rows) == 2 and all(row["misses"] > 0 and row["map_requests"] > 0 for row in rows)
    assert stats["forwarding"]["encapsulated"] == 0 and stats["slow-path"]["held-for-mapping"] > 0
