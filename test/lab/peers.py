# SPDX-License-Identifier: BSD-3-Clause
"""Other implementations' programs, each confined to a namespace and a directory of the lab."""
import re

from lab import serial, wait_for

LOG_SHOWN = 2000


class Peer:
    def __init__(self, namespace):
        self.namespace = namespace
        self.directory = namespace.lab.directory / f"p{next(serial)}"
        self.directory.mkdir()
        self.process = None

    def start(self, *command, **options):
        with open(self.directory / "log", "w") as log:
            self.process = self.namespace.start(*command, stdout=log, stderr=log, **options)
        # pytest shows this only if the test fails.
        self.namespace.lab.cleanup.callback(lambda: print(self.log()[-LOG_SHOWN:]))

    def log(self):
        return (self.directory / "log").read_text(errors="replace")

    def wait_until(self, condition, timeout=30):
        wait_for(lambda: self.process.poll() is not None or condition(), timeout)
        assert self.process.poll() is None, "the peer has ended"


class Oor(Peer):
    """Open Overlay Router. It always binds /tmp/oor-ipc, so its directory stands in for /tmp."""

    def __init__(self, namespace, program, config):
        super().__init__(namespace)
        (self.directory / "oor.conf").write_text("debug = 1\n" + config)
        self.start("unshare", "--mount", "sh", "-c", 'mount --bind "$0" /tmp && exec "$@"',
                   self.directory, "stdbuf", "-oL", f"./{program.name}", "-f", "/tmp/oor.conf",
                   cwd=program.parent)
        self.expect(": started")

    def expect(self, pattern, count=1):
        self.wait_until(lambda: len(re.findall(pattern, self.log())) >= count)


class Vpp(Peer):
    """FD.io VPP with one thread and no huge pages. Its own /dev/shm goes with it."""

    def __init__(self, namespace, prefix, commands):
        super().__init__(namespace)
        here = self.directory
        plugins = next(prefix.glob("lib*/**/vpp_plugins"))
        (here / "commands").write_text("".join(f"{line}\n" for line in commands))
        (here / "startup.conf").write_text(f"""
            unix {{ nodaemon nosyslog runtime-dir {here} poll-sleep-usec 100
                    startup-config {here}/commands }}
            statseg {{ socket-name {here}/stats }}
            buffers {{ page-size 4K }}
            plugins {{ path {plugins} plugin default {{ disable }}
                       plugin lisp_plugin.so {{ enable }} plugin af_packet_plugin.so {{ enable }}
                       plugin vxlan_plugin.so {{ enable }} }}
        """)
        self.start("unshare", "--mount", "sh", "-c", 'mount -t tmpfs none /dev/shm && exec "$@"',
                   "sh", prefix / "bin/vpp", "-c", here / "startup.conf")
