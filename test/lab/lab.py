# SPDX-License-Identifier: BSD-3-Clause
"""Network namespaces with no way out, and the real programs running in them."""
import contextlib
import ctypes
import itertools
import json
import os
import pathlib
import signal
import subprocess
import time

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ.get("PXTR_BUILD", ROOT / "build"))
PXTR = BUILD / "app/pxtr"
PXTRCTL = BUILD / "app/pxtrctl"
SHARED = ROOT.parent / "shared"
CLONE_NEWNET = 0x40000000

serial = itertools.count()


def run(*command, check=True, timeout=120, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          timeout=timeout, **options)
    assert not check or done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return done


def wait_for(condition, timeout=10):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return value


def eal_options(lcores=2, memory=512):
    """The lcores float over all CPUs, since there may be more of them than CPUs."""
    cpus = ",".join(map(str, sorted(os.sched_getaffinity(0))))
    return ["--no-huge", "-m", str(memory), "--no-pci", "--lcores", f"(0-{lcores - 1})@({cpus})"]


class Namespace:
    def __init__(self, lab, kernel_ipv6):
        self.lab = lab
        self.name = f"pxtr-test-{os.getpid()}-{next(serial)}"
        run("ip", "netns", "add", self.name)
        lab.cleanup.callback(run, "ip", "netns", "del", self.name)
        self.run("sysctl", "-qw", "net.ipv6.conf.default.accept_dad=0",
                 f"net.ipv6.conf.default.disable_ipv6={int(not kernel_ipv6)}")
        self.ip("link set lo up")

    def command(self, *words):
        return ["ip", "netns", "exec", self.name, *map(str, words)]

    def run(self, *words, **options):
        return run(*self.command(*words), **options)

    def ip(self, *lines):
        return run("ip", "-n", self.name, "-batch", "-", input="\n".join(lines)).stdout

    def start(self, *words, **options):
        process = subprocess.Popen(self.command(*words), **options)
        self.lab.cleanup.callback(process.wait)
        self.lab.cleanup.callback(process.kill)
        return process

    @contextlib.contextmanager
    def entered(self):
        """Sockets made inside stay in the namespace."""
        setns = ctypes.CDLL(None).setns
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as there:
            assert setns(there.fileno(), CLONE_NEWNET) == 0
            try:
                yield
            finally:
                setns(home.fileno(), CLONE_NEWNET)

    def ping(self, address, *options, count=3):
        """Returns how many replies came."""
        output = self.run("ping", "-nq", "-c", count, "-i", "0.05", "-W", "2", *options, address,
                          check=False).stdout
        return int(output.split(" received")[0].split()[-1])


class Router:
    """A pxtr process. When it is stopped it must have accounted for every packet."""

    def __init__(self, namespace, config, lcores=2, memory=512, eal=()):
        self.namespace = namespace
        self.directory = namespace.lab.directory / f"r{next(serial)}"
        self.directory.mkdir()
        self.config = self.directory / "pxtr.conf"
        self.socket = self.directory / "sock"
        self.config.write_text(config)
        self.command = [PXTR, *eal_options(lcores, memory), *eal, "--", "--config", self.config,
                        "--socket", self.socket, "--state-dir", self.directory / "state"]
        self.environment = {**os.environ, "RUNTIME_DIRECTORY": str(self.directory)}
        self.process = None

    def start(self):
        with open(self.directory / "log", "a") as log:
            self.process = self.namespace.start(*self.command, stdout=log, stderr=log,
                                                env=self.environment)
        wait_for(lambda: self.process.poll() is not None or
                 self.ctl("show version", check=False).returncode == 0, 60)
        assert self.process.poll() is None, self.log()
        return self

    def log(self):
        return (self.directory / "log").read_text()

    def ctl(self, *words, **options):
        return run(PXTRCTL, "--socket", self.socket, *words, **options)

    def do(self, *lines):
        self.ctl("-f", "-", input="\n".join(lines))

    def refusal(self, line):
        done = self.ctl(line, check=False)
        assert done.returncode == 1, done.stdout
        return done.stderr

    def show(self, what):
        return json.loads(self.ctl("--json", f"show {what}").stdout)

    def drops(self):
        return {name: count for name, count in self.show("stats")["drops"].items() if count}

    def expect_drops(self, **counts):
        expected = {name.replace("_", "-"): count for name, count in counts.items()}
        with contextlib.suppress(AssertionError):
            wait_for(lambda: self.drops() == expected, 5)
        assert self.drops() == expected

    def counter(self, name):
        return self.show("stats")["control"][name]

    def balanced(self):
        packets = self.show("stats")["packets"]
        return packets["in"] == sum(packets[key] for key in ("out", "dropped", "consumed", "held"))

    def stop(self, how=signal.SIGTERM):
        assert self.process.poll() is None, self.log()
        wait_for(self.balanced)
        self.process.send_signal(how)
        assert self.process.wait(30) == 0, self.log()
        assert not self.socket.exists()
        self.process = None

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None


class Lab:
    def __init__(self, directory, driver="af_packet"):
        self.directory = directory
        self.driver = driver
        self.cleanup = contextlib.ExitStack()
        self.routers = []

    def namespace(self, kernel_ipv6=False):
        """By default the kernel in it keeps quiet."""
        return Namespace(self, kernel_ipv6)

    def cable(self, near, near_name, far, far_name, mtu=1500):
        run("ip", "link", "add", near_name, "netns", near.name, "mtu", mtu, "type", "veth",
            "peer", "name", far_name, "netns", far.name, "mtu", mtu)
        for namespace, name in (near, near_name), (far, far_name):
            # A veth would otherwise hand over packets with no checksum, or larger than the MTU.
            namespace.run("ethtool", "-K", name, *"tx off rx off tso off gso off gro off".split())
            namespace.ip(f"link set {name} up")
        for namespace, name in (near, near_name), (far, far_name):
            wait_for(lambda: "state UP" in namespace.ip(f"link show {name}"))

    def router(self, namespace, config, start=True, **options):
        router = Router(namespace, config, **options)
        self.routers.append(router)
        return router.start() if start else router

    def close(self):
        with self.cleanup:
            for router in self.routers:
                if router.process is not None:
                    router.stop()
