# SPDX-License-Identifier: BSD-3-Clause
"""DPDK programs under measurement. All but the one that is being measured are paused."""
import json
import os
import pathlib
import signal
import socket
import subprocess
import tempfile
import time

import pages

BUILD = pathlib.Path(__file__).resolve().parents[2] / "build"
CPUS = sorted(os.sched_getaffinity(0))[:2]


class Process:
    def __init__(self, stack):
        self.stack = stack
        self.directory = pathlib.Path(stack.enter_context(tempfile.TemporaryDirectory()))

    def start(self, words, **how):
        self.started_at = time.monotonic()
        with open(self.directory / "log", "w") as log:
            self.process = subprocess.Popen(
                words, stdin=subprocess.PIPE, stderr=log, text=True, **{"stdout": log, **how},
                env={**os.environ, "RUNTIME_DIRECTORY": str(self.directory)})
        self.stack.callback(self.process.wait)
        self.stack.callback(self.process.kill)

    def fail(self):
        raise SystemExit((self.directory / "log").read_text())

    def wait_until(self, ready):
        while not ready():
            if self.process.poll() is not None:
                self.fail()
            time.sleep(0.01)

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)


class Tool(Process):
    """One of the C programs of this folder. It answers each line with a line of JSON."""

    def __init__(self, stack, name, arguments, huge=False, cpu=CPUS[-1], eal=()):
        super().__init__(stack)
        self.start([BUILD / "test/bench" / name, *pages.eal_options(huge), "--no-pci",
                    "--no-telemetry", "--log-level=*:error", f"--lcores=0@{cpu}", *eal, "--",
                    *arguments], stdout=subprocess.PIPE)

    def ask(self, *words):
        print(*words, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline() or self.fail())


class Program(Process):
    def __init__(self, stack, program, eal, arguments, cpus=CPUS, huge=False):
        super().__init__(stack)
        lcores = ",".join(f"{lcore}@{cpu}" for lcore, cpu in enumerate(cpus))
        memory = ["--in-memory"] if huge else ["--no-huge", "-m", "2048"]
        self.start([program, *memory, "--no-pci", f"--lcores={lcores}", *eal, "--",
                    *arguments(self.directory)])

    def sent(self):
        """What port 1 has sent, by the driver's own count through DPDK's telemetry."""
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as telemetry:
            if telemetry.connect_ex(str(self.directory / "dpdk/rte/dpdk_telemetry.v2")):
                return 0
            telemetry.recv(16384)
            telemetry.send(b"/ethdev/stats,1")
            return (json.loads(telemetry.recv(16384))["/ethdev/stats"] or {}).get("opackets", 0)

    def rate(self, seconds):
        """Packets a second."""
        self.resume()
        time.sleep(0.1)
        first, start = self.sent(), time.monotonic()
        time.sleep(seconds)
        last, end = self.sent(), time.monotonic()
        self.pause()
        return (last - first) / (end - start)

    def cpu_seconds(self):
        threads = pathlib.Path(f"/proc/{self.process.pid}/task").iterdir()
        return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9

    def resident_bytes(self):
        pages = pathlib.Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")


class Pxtr(Program):
    def __init__(self, stack, config, eal=(), **how):
        def arguments(directory):
            return ["--config", config, "--socket", directory / "sock", "--state-dir", directory]

        super().__init__(stack, BUILD / "app/pxtr", eal, arguments, **how)
        with socket.socket(socket.AF_UNIX) as probe:
            self.wait_until(lambda: probe.connect_ex(str(self.directory / "sock")) == 0)
        self.start_seconds = time.monotonic() - self.started_at

    def show(self, what):
        return json.loads(subprocess.check_output(
            [BUILD / "app/pxtrctl", "--socket", self.directory / "sock", "--json", "show " + what]))


class Testpmd(Program):
    """With the same burst as pxtr's."""

    def __init__(self, stack, devices, mbufs, huge, cpus=CPUS, eal=()):
        workers = len(cpus) - 1
        super().__init__(stack, "dpdk-testpmd", [*eal, *(f"--vdev={name}" for name in devices)],
                         lambda _: ["--forward-mode=macswap", "--burst=64", "--no-flush-rx",
                                    "--no-mlockall", f"--total-num-mbufs={mbufs}",
                                    *(f"--{key}={workers}" for key in ("rxq", "txq", "nb-cores"))],
                         cpus, huge)
