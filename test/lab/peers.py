# SPDX-License-Identifier: BSD-3-Clause
"""Other implementations' programs, each confined to a namespace and a directory of the lab."""
import os
import re
import sys

from lab import serial, wait_for

LOG_SHOWN = 2000


class Peer:
    def __init__(self, namespace):
        self.namespace = namespace
        self.directory = namespace.lab.directory / f"p{next(serial)}"
        self.directory.mkdir()
        self.process = None
        (self.directory / "log").touch()
        # pytest shows this only if the test fails.
        namespace.lab.cleanup.callback(lambda: print(self.log()[-LOG_SHOWN:]))

    def start(self, *command, **options):
        with open(self.directory / "log", "a") as log:
            self.process = self.namespace.start(*command, stdout=log, stderr=log, **options)

    def log(self):
        return (self.directory / "log").read_text(errors="replace")

    def wait_until(self, condition, timeout=30):
        wait_for(lambda: self.process.poll() is not None or condition(), timeout)
        assert self.process.poll() is None, "the peer has ended"

    def expect(self, pattern, count=1):
        self.wait_until(lambda: len(re.findall(pattern, self.log())) >= count)


class Oor(Peer):
    """Open Overlay Router. It always binds /tmp/oor-ipc, so its directory stands in for /tmp."""

    def __init__(self, namespace, program, config):
        super().__init__(namespace)
        (self.directory / "oor.conf").write_text("debug = 1\n" + config)
        self.start("unshare", "--mount", "sh", "-c", 'mount --bind "$0" /tmp && exec "$@"',
                   self.directory, "stdbuf", "-oL", f"./{program.name}", "-f", "/tmp/oor.conf",
                   cwd=program.parent)
        self.expect(": started")


def clause(name, *members):
    """A member is a line, or a tuple with the arguments for a clause within this one."""
    lines = [line for member in members for line in
             (clause(*member) if isinstance(member, tuple) else member).splitlines()]
    return "".join([f"{name} {{\n", *(f"    {line}\n" for line in lines), "}\n"])


class Lispers(Peer):
    """lispers.net. Each role is a process, which the core finds by a socket in its directory."""

    def __init__(self, namespace, source, roles, config):
        super().__init__(namespace)
        long_names = {"ms": "map-server", "mr": "map-resolver", "ddt": "ddt-node"}
        names = [long_names.get(role, role) for role in roles]
        (self.directory / "logs").mkdir()
        (self.directory / "lisp-version.txt").write_text("test\n")
        (self.directory / "lisp.config").write_text(
            "# lispers.net lisp.config file\n" +
            clause("lisp debug", *(f"{name} = yes" for name in names)) + config)
        environment = {**os.environ, "LISP_ADDR_SELECT": "wan", "LISP_NO_IPTABLES": "1"}
        for role in *roles, "core":
            self.start(sys.executable, "-uOB", source / f"lisp-{role}.py", "-8080",
                       cwd=self.directory, env=environment)
            self.wait_until((self.directory / f"lisp-{role}").exists)
        self.wait_until((self.directory / "lisp.config.bak").exists)
        assert "#>>>" not in (self.directory / "lisp.config").read_text(), "it refuses a line"

    def log(self):
        logs = [path.read_text(errors="replace") for path in self.directory.glob("logs/*.log")]
        return re.sub(r"\033\[\d*m", "", "".join(logs) + super().log())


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
