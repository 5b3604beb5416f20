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

BUILD = pathlib.Path(__file__).resolve().parents[2] / "build"


class Program:
    def __init__(self, stack, program, eal, arguments):
        self.directory = pathlib.Path(stack.enter_context(tempfile.TemporaryDirectory()))
        cpus = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
        words = [program, "--no-huge", "-m", "2048", "--no-pci", "-l", cpus, *eal, "--",
                 *arguments(self.directory)]
        self.started_at = time.monotonic()
        with open(self.directory / "log", "w") as log:
            self.process = subprocess.Popen(
                words, stdin=subprocess.PIPE, stdout=log, stderr=log,
                env={**os.environ, "RUNTIME_DIRECTORY": str(self.directory)})
        stack.callback(self.process.wait)
        stack.callback(self.process.kill)

    def wait_until(self, ready):
        while not ready():
            if self.process.poll() is not None:
                raise SystemExit((self.directory / "log").read_text())
            time.sleep(0.01)

    def sent(self):
        """What port 1 has sent, by the driver's own count through DPDK's telemetry."""
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as telemetry:
            if telemetry.connect_ex(str(self.directory / "dpdk/rte/dpdk_telemetry.v2")):
                return 0
            telemetry.recv(16384)
            telemetry.send(b"/ethdev/stats,1")
            return (json.loads(telemetry.recv(16384))["/ethdev/stats"] or {}).get("opackets", 0)

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)

    def rate(self, seconds):
        """Packets a second."""
        self.resume()
        time.sleep(0.1)
        first, start = self.sent(), time.monotonic()
        time.sleep(seconds)
        last, end = self.sent(), time.monotonic()
        self.pause()
        return (last - first) / (end - start)

    def resident_bytes(self):
        pages = pathlib.Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")


class Pxtr(Program):
    def __init__(self, stack, config):
        def arguments(directory):
            return ["--config", config, "--socket", directory / "sock", "--state-dir", directory]

        super().__init__(stack, BUILD / "app/pxtr", [], arguments)
        self.wait_until((self.directory / "sock").exists)
        self.start_seconds = time.monotonic() - self.started_at

    def show(self, what):
        return json.loads(subprocess.check_output(
            [BUILD / "app/pxtrctl", "--socket", self.directory / "sock", "--json", "show " + what]))


class Testpmd(Program):
    """With the same burst as pxtr's."""

    def __init__(self, stack, devices, mbufs):
        super().__init__(stack, "dpdk-testpmd", [f"--vdev={device}" for device in devices],
                         lambda _: ["--forward-mode=macswap", "--burst=64", "--no-flush-rx",
                                    "--no-mlockall", f"--total-num-mbufs={mbufs}"])
        self.wait_until(self.sent)
