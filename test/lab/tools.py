# SPDX-License-Identifier: BSD-3-Clause
"""What an operator does to a running router from outside."""
import concurrent.futures
import glob
import json

import pytest
from scapy.utils import wrpcap

from lab import run, wait_for

URL = "http://127.0.0.1:9342/metrics"
METRICS = "set metrics 127.0.0.1:9342\n"


def telemetry(router, *requests):
    done = run("dpdk-telemetry.py", input="\n".join(requests) + "\n", env=router.environment)
    replies = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(replies) == len(requests), done.stdout
    return [reply[request.split(",")[0]] for reply, request in zip(replies, requests)]


def scrape(router, *options, url=URL):
    return router.namespace.run("curl", "-sfg", "--noproxy", "*", *options, url, check=False).stdout


def in_background(router, line, text=False):
    pool = router.namespace.lab.cleanup.enter_context(concurrent.futures.ThreadPoolExecutor())
    return pool.submit(router.ctl, *[] if text else ["--json"], line, check=False)


def trace(router, arguments, text=False):
    """Returns once the trace is on, which a second one's refusal shows."""
    while True:
        running = in_background(router, f"trace {arguments}", text)
        wait_for(lambda: running.done() or router.ctl("trace timeout 1ms", check=False).returncode)
        if not running.done():
            return lambda: (str if text else json.loads)(running.result().stdout)
        assert "another trace" in running.result().stderr


def fake_clock(router):
    """Gives one process a wall clock of its own. Returns the function that sets its offset."""
    libraries = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    if not libraries:
        pytest.skip("needs libfaketime")
    setting, draft = router.directory / "clock", router.directory / "clock.new"
    router.command[:0] = ["env", f"LD_PRELOAD={libraries[0]}", f"FAKETIME_TIMESTAMP_FILE={setting}",
                          "FAKETIME_NO_CACHE=1", "FAKETIME_DONT_FAKE_MONOTONIC=1"]

    def jump(seconds):
        draft.write_text(f"{seconds:+d}\n")
        draft.rename(setting)
    jump(0)
    return jump


def protocols(lab, frames):
    """For each frame, the protocols that tshark finds in it. None may be malformed."""
    wrpcap(str(lab.directory / "dissected.pcap"), frames)
    lines = run("tshark", "-r", lab.directory / "dissected.pcap", "-T", "fields",
                "-eframe.protocols").stdout.splitlines()
    assert len(lines) == len(frames) and not any("malformed" in line for line in lines), lines
    return lines
