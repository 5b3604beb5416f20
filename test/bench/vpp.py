# SPDX-License-Identifier: BSD-3-Clause
"""FD.io VPP with one thread, no network, and all its files in a directory of its own."""
import os
import re
import socket
import time

from programs import CPUS, Process

END_OF_ANSWER = b"\0"
UNITS = {"K": 1 << 10, "M": 1 << 20, "G": 1 << 30}
HEAP_MB = 2048
# pxtr's figure has no generator in it either.
NOT_FORWARDING = re.compile(r"pg-input|.*-tx")


def find(prefix):
    """The program and its plugins, under the prefix of an installation or a build."""
    plugins = sorted(prefix.glob("lib*/**/vpp_plugins/lisp_plugin.so"))
    if not (prefix / "bin/vpp").exists() or not plugins:
        raise ValueError(f"{prefix} lacks bin/vpp or lisp_plugin.so")
    return prefix / "bin/vpp", plugins[0].parent


class Vpp(Process):
    def __init__(self, stack, prefix, huge):
        super().__init__(stack)
        program, plugins = find(prefix)
        here, page = self.directory, "2M" if huge else "4K"
        (here / "startup.conf").write_text(f"""
            unix {{ nodaemon nosyslog runtime-dir {here} cli-listen {here}/cli
                    cli-line-mode cli-no-banner cli-no-pager }}
            api-segment {{ prefix {here.name} }}
            statseg {{ socket-name {here}/stats size 512M }}
            memory {{ main-heap-size {HEAP_MB}M main-heap-page-size {page} }}
            buffers {{ page-size {page} }}
            cpu {{ main-core {CPUS[-1]} }}
            plugins {{ path {plugins} plugin default {{ disable }}
                       plugin lisp_plugin.so {{ enable }} plugin memif_plugin.so {{ enable }}
                       plugin vxlan_plugin.so {{ enable }} }}
        """)
        # Its own /dev/shm goes with it, however it ends.
        self.start(["unshare", "--net", "--mount", *(["--map-root-user"] if os.getuid() else []),
                    "sh", "-c", 'mount -t tmpfs none /dev/shm && exec "$@"', "sh",
                    program, "-c", here / "startup.conf"])
        self.console = stack.enter_context(socket.socket(socket.AF_UNIX))
        self.wait_until(lambda: self.console.connect_ex(str(here / "cli")) == 0)
        self.console.sendall(b"\n")
        self.answer()

    def answer(self):
        text = b""
        while not text.endswith(END_OF_ANSWER):
            more = self.console.recv(65536)
            if not more:
                self.fail()
            text += more
        return text[:-len(END_OF_ANSWER)].decode(errors="replace")

    def command(self, line):
        self.console.sendall(line.encode() + b"\n")
        return self.answer()

    def configure(self, lines):
        for line in lines:
            self.command(line)

    def heap_bytes(self):
        number, unit = re.search(r"used: ([\d.]+)([KMG])",
                                 self.command("show memory main-heap")).groups()
        return float(number) * UNITS[unit]

    def load(self, lines):
        """Returns the seconds that it took, and the bytes that the heap grew by."""
        with open(self.directory / "script", "w") as script:
            script.writelines(lines)
        before, start = self.heap_bytes(), time.monotonic()
        self.command(f"exec {self.directory}/script")
        return time.monotonic() - start, self.heap_bytes() - before

    def add_stream(self, name, capture):
        self.command(f"packet-generator new name {name} source pg0 limit 1e12 pcap {capture}")

    def cycles(self, stream, seconds, share):
        """A packet's TSC cycles, without generator and driver. About that share must leave."""
        self.resume()
        self.command("clear runtime")
        self.command(f"packet-generator enable-stream {stream}")
        time.sleep(seconds)
        self.command("packet-generator disable-stream")
        report = self.command("show runtime")
        # It polls even when it has nothing to do, and on pxtr's CPU.
        self.pause()
        nodes = {name: (int(vectors), float(clocks)) for name, vectors, clocks in re.findall(
            r"^(\S+) +(?:active|disabled|polling) +\d+ +(\d+) +\d+ +(\S+)", report, re.MULTILINE)}
        packets = nodes.get("pg-input", (0, 0))[0]
        if nodes.get("pg1-tx", (0, 0))[0] <= (0.999 if share == 1 else share - 0.005) * packets:
            raise SystemExit(f"VPP did not forward what it was given:\n{report}")
        return sum(vectors * clocks for name, (vectors, clocks) in nodes.items()
                   if not NOT_FORWARDING.fullmatch(name)) / packets
