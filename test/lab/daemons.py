# SPDX-License-Identifier: BSD-3-Clause
"""Other people's daemons, run in a namespace so that they leave nothing behind on the machine."""
import itertools
import json
import subprocess

from lab import run, wait_for

serial = itertools.count()
PRIVATE = ["sh", "-c", 'mount -t tmpfs none /var/tmp && mount -t tmpfs none /run && '
           'mkdir -m 777 /run/frr && mount -t tmpfs none /var/lib && mkdir -m 777 /var/lib/frr && '
           'exec "$@"', "-"]


def directory_for(namespace):
    """Daemons give up root, and must still reach their files."""
    namespace.lab.directory.chmod(0o711)
    directory = namespace.lab.directory / f"d{next(serial)}"
    directory.mkdir()
    directory.chmod(0o777)
    return directory


def start(namespace, *words, config=None):
    """A word CONFIG stands for a file with that text. The daemon's children end with it."""
    directory = directory_for(namespace)
    (directory / "config").write_text(config or "")
    with open(directory / "log", "w") as log:
        return namespace.start("unshare", "--pid", "--kill-child", *PRIVATE,
                               *(directory / "config" if word == "CONFIG" else word
                                 for word in words), stdout=log, stderr=subprocess.STDOUT)


def start_bird(namespace, config):
    """Returns its control socket."""
    path = namespace.lab.directory / namespace.name
    path.write_text(config)
    namespace.start("bird", "-f", "-c", path, "-s", f"{path}.ctl")
    return f"{path}.ctl"


class Frr:
    def __init__(self, namespace, daemons, config):
        self.directory = directory = directory_for(namespace)
        self.processes = {}
        for name in "zebra", *daemons:
            self.processes[name] = namespace.start(
                *PRIVATE, f"/usr/lib/frr/{name}", "-f", "/dev/null", "-P", 0,
                "--vty_socket", directory, "-z", directory / "zserv", "-i", directory / name,
                "--log", f"file:{directory}/{name}.log",
                stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            wait_for((directory / f"{name}.vty").exists, 30)
        (directory / "config").write_text(config)
        self.vtysh("-f", directory / "config")

    def vtysh(self, *words):
        return run("vtysh", "--vty_socket", self.directory, *words).stdout

    def show(self, what):
        return json.loads(self.vtysh("-c", f"show {what} json"))
