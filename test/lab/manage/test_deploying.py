# SPDX-License-Identifier: BSD-3-Clause
"""docs/deploying.md, command by command, in a namespace for each of its machines."""
import os
import re
import subprocess
import time

from lab import PXTR, PXTRCTL, ROOT, eal_options, wait_for

# What needs real hardware. The guest of `./run vm` has some.
HARDWARE = "apt install", "dpdk-hugepages.py", "modprobe", "driverctl"
NICS = {"device 0000:8a:00.0": "device core", "device 0000:8a:00.1": "device transit"}
FUNCTIONS = f"""
pxtr() {{ {PXTR} "$@"; }}
pxtrctl() {{ {PXTRCTL} --socket "$MACHINE/sock" "$@"; }}
scp() {{ cp -p "$MACHINE/../${{2%%:*}}/etc/${{2##*/}}" "$3"; }}
"""
COUNTS_AND_TIMES = r"(?<!\S)(\d+(?! packets| received| bytes)|[\d.]+[dhms][\dhms]*)(?!\S)"


def steps():
    text = (ROOT / "docs/deploying.md").read_text()
    step = r"(?m)^    (\w+)# (.*<<EOF\n(?:.*\n)*?    EOF|.*)\n((?:    (?!\w+# ).*\n)*)"
    for machine, command, output in re.findall(step, text):
        yield machine, command.replace("\n    ", "\n"), output


def shape(output):
    return re.sub(COUNTS_AND_TIMES, "N", output).split()


def network(lab):
    machines = {name: lab.namespace() for name in ("server", "proxy", "site", "upstream")}
    server, proxy, site, upstream = machines.values()
    host = lab.namespace()
    lab.cable(upstream, "eth0", proxy, "transit")
    lab.cable(proxy, "core", server, "to-proxy", 1600)
    lab.cable(site, "eth1", server, "to-site", 1600)
    lab.cable(site, "eth2", host, "eth0")
    server.ip("link add core up type bridge", "link set to-proxy master core",
              "link set to-site master core", "address add 192.0.2.10/25 dev core")
    site.ip("link set eth1 address 02:00:00:00:00:11", "link set eth1 down", "link set eth2 down")
    upstream.ip("address add 192.0.2.130/25 dev eth0")
    host.ip("address add 198.51.100.7/25 dev eth0", "route add default via 198.51.100.1")
    return machines


def restart(lab, namespace, folder):
    """As the unit would, but on this machine's CPUs and without its NICs."""
    router = lab.router(namespace, "", start=False)
    router.socket = folder / "sock"
    router.command = [PXTR, *(eal_options() if (folder / "etc/eal.env").exists() else []), "--",
                      "--config", folder / "etc/pxtr.conf", "--socket", router.socket,
                      "--state-dir", folder / "state"]
    router.start()


def test_the_guide_can_be_followed_to_its_end(lab):
    machines, outputs = network(lab), 0
    for machine, command, expected in steps():
        folder = lab.directory / machine
        (folder / "etc").mkdir(parents=True, exist_ok=True)
        script = command.replace("/etc/pxtr", f"{folder}/etc")
        for nic, interface in NICS.items():
            script = script.replace(nic, interface)

        def follow():
            done = machines[machine].run("bash", "-ec", FUNCTIONS + script, check=False,
                                         env={**os.environ, "MACHINE": str(folder)},
                                         stdin=subprocess.DEVNULL)
            return done.returncode, done.stdout + done.stderr

        if command.endswith("systemctl restart pxtr"):
            restart(lab, machines[machine], folder)
        elif not command.startswith(HARDWARE):
            deadline = time.monotonic() + (20 if expected else 0)
            status, output = wait_for(lambda: (
                shape((done := follow())[1]) == shape(expected) or time.monotonic() > deadline)
                and done, 30)
            assert (status, shape(output)) == (0, shape(expected)), f"{command}\n{output}"
            outputs += bool(expected)
    assert outputs >= 8 and "3 received" in output
