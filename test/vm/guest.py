# SPDX-License-Identifier: BSD-3-Clause
"""A QEMU guest with four NICs, whose cables end in a namespace with no way out."""
import json
import pathlib
import shlex
import shutil
import socket
import subprocess

from lab import Router, run, wait_for
from wire import PEER_MAC

VIRTIO = "virtio-net-pci,disable-legacy=on"
MODELS = {
    "virtio": VIRTIO + ",iommu_platform=on",
    "e1000": "e1000",
    "e1000e": "e1000e",
    "vmxnet3": "vmxnet3",
    "virtio-no-iommu": VIRTIO,
}
# Each is behind a root port of its own, so that it can be unplugged and has its own IOMMU group.
NICS = {name: f"0000:0{bus}:00.0" for bus, name in enumerate(["edge", "core", "m1", "m2"], 1)}
# The last line is for emulation, where timers are late and all work is dear.
KERNEL_OPTIONS = ("console=ttyS0 quiet panic=-1 intel_iommu=on iommu=pt "
                  "rdinit=/lib/systemd/systemd systemd.unit=agent.service "
                  "no_timer_check mitigations=off init_on_alloc=0")
AGENT_UNIT = """
[Unit]
After=basic.target
[Service]
ExecStart=/usr/bin/python3 /root/agent.py
"""


def accelerators():
    """Without the CPU's support, a /dev/kvm is one that runs only paravirtual guests."""
    flags = set(pathlib.Path("/proc/cpuinfo").read_text().split())
    return "-accel kvm " * bool(flags & {"vmx", "svm"}) + "-accel tcg,thread=multi"


class Channel:
    """Lines of JSON, over a socket that QEMU listens on."""

    def __init__(self, lab, path):
        self.console = lab.directory / "console"
        self.socket = lab.cleanup.enter_context(socket.socket(socket.AF_UNIX))
        wait_for(lambda: self.socket.connect_ex(str(path)) == 0, 60)
        self.socket.settimeout(600)
        self.file = self.socket.makefile("rw")

    def send(self, message):
        print(json.dumps(message), file=self.file, flush=True)

    def receive(self):
        line = self.file.readline()
        assert line, f"the guest has ended: {self.console.read_text(errors='replace')[-3000:]}"
        return json.loads(line)


class Guest:
    def __init__(self, lab, model, image, package):
        self.lab, self.model = lab, model
        self.has_iommu = not model.endswith("no-iommu")
        self.driver = "vfio-pci" if self.has_iommu else "uio_pci_generic"
        self.outside = lab.namespace()
        for name in NICS:
            self.outside.ip(f"tuntap add {name} mode tap", f"link set {name} mtu 9000 up")
        for name in "edge", "core":
            self.outside.ip(f"link set {name} address {PEER_MAC}")
            self.outside.run("sysctl", "-qw", f"net.ipv6.conf.{name}.disable_ipv6=0")
        self.outside.start(*self.command(image, self.make_initramfs(image, package)))
        self.agent = Channel(lab, lab.directory / "agent")
        self.monitor = Channel(lab, lab.directory / "monitor")
        self.qmp("qmp_capabilities")
        self.agent.receive()
        self.service = Service(self)

    def make_initramfs(self, image, package):
        """The kernel unpacks one archive over the other."""
        files, initramfs = self.lab.directory / "files", self.lab.directory / "initramfs"
        (files / "root").mkdir(parents=True)
        (files / "etc/systemd/system").mkdir(parents=True)
        (files / "etc/systemd/system/agent.service").write_text(AGENT_UNIT)
        shutil.copy(package, files / "root/pxtr.deb")
        shutil.copy(pathlib.Path(__file__).with_name("agent.py"), files / "root")
        # Their package would bring a compiler and all the drivers.
        for tool in "dpdk-dumpcap", "dpdk-telemetry.py":
            shutil.copy(shutil.which(tool), files / "root")
        run("sh", "-c", '(cat "$0" && find . | cpio -o -H newc) >"$1"', image / "root.cpio",
            initramfs, cwd=files)
        return initramfs

    def command(self, image, initramfs):
        directory = self.lab.directory
        words = f"""qemu-system-x86_64 -nodefaults -display none -no-reboot -nic none
            -M q35,kernel-irqchip=split {accelerators()} -cpu max -smp 4 -m 4G
            -kernel {image}/vmlinuz -initrd {initramfs} -serial file:{directory}/console
            -serial unix:{directory}/agent,server=on
            -qmp unix:{directory}/monitor,server=on,wait=off
        """.split()
        if self.has_iommu:
            words += ["-device", "intel-iommu,intremap=on"]
        for slot, name in enumerate(NICS, 1):
            words += ["-device", f"pcie-root-port,id=slot-{name},chassis={slot}",
                      "-netdev", f"tap,id=to-{name},ifname={name},script=no,downscript=no,"
                      "vnet_hdr=off", "-device", self.nic(name)]
        return [*words, "-append", KERNEL_OPTIONS]

    def nic(self, name):
        return f"{MODELS[self.model]},id={name},netdev=to-{name},bus=slot-{name},romfile="

    def qmp(self, command, **arguments):
        self.monitor.send({"execute": command, "arguments": arguments})
        while "return" not in (reply := self.monitor.receive()):
            assert "error" not in reply, reply
        return reply["return"]

    def human(self, line):
        return self.qmp("human-monitor-command", **{"command-line": line})

    def sh(self, command, input=None, check=True):
        self.agent.send([command, input])
        done = subprocess.CompletedProcess(command, *self.agent.receive())
        assert not check or done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
        return done

    def write(self, path, text):
        self.sh(f"mkdir -p $(dirname {path}) && cat >{path}", text)

    def set_link(self, name, up):
        self.qmp("set_link", name=name, up=up)
        if name.startswith("m"):
            self.outside.ip(f"link set {name} {'up' if up else 'down'}")

    def unplug(self, name):
        """The guest lets the NIC go only when pxtr has."""
        self.qmp("device_del", id=name)
        wait_for(lambda: f'id "{name}"' not in self.human("info pci"), 60)

    def plug(self, name):
        """driverctl's unit runs only once after a boot, so an operator has to step in."""
        assert self.human(f"device_add {self.nic(name)}") == ""
        wait_for(lambda: self.sh(f"sleep 2; [ -e /sys/bus/pci/devices/{NICS[name]} ]",
                                 check=False).returncode == 0, 120)
        self.sh(f"udevadm settle; readlink /sys/bus/pci/devices/{NICS[name]}/driver | "
                f"grep {self.driver} || driverctl load-override {NICS[name]}")


class Service(Router):
    """The packaged router, under systemd."""

    def __init__(self, guest):
        self.guest = guest

    def ctl(self, *words, **options):
        return self.guest.sh(shlex.join(["pxtrctl", *words]), **options)

    def log(self):
        return self.guest.sh("journalctl -q -o cat -n 40 -u pxtr").stdout

    def pid(self):
        return int(self.guest.sh("systemctl show -P MainPID pxtr").stdout)

    def write(self, config):
        self.config = config
        self.guest.write("/etc/pxtr/pxtr.conf", config)

    def reload(self, config):
        self.write(config)
        self.guest.sh("systemctl reload pxtr")

    def links(self):
        return {port["name"]: port["link"] for port in self.show("ports")}
