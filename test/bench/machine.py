# SPDX-License-Identifier: BSD-3-Clause
"""What the figures were measured on."""
import os
import pathlib
import re
import subprocess

import vpp


def output(*words):
    return subprocess.run(words, capture_output=True, text=True).stdout.strip()


def vector_widths():
    """For each, what a row's name ends in and EAL's options. DPDK takes AVX-512 only if told."""
    yield "", []
    if "avx512bw" in pathlib.Path("/proc/cpuinfo").read_text():
        yield ", AVX-512", ["--force-max-simd-bitwidth=512"]


def describe(options):
    info = dict(re.findall(r"^(.*?)\t*: (.*)$", pathlib.Path("/proc/cpuinfo").read_text(),
                           re.MULTILINE))
    guest = " under a hypervisor" if "hypervisor" in info.get("flags", "") else ""
    peer = output(vpp.find(options.vpp)[0], "--version").split()[:2] if options.vpp else []
    return {
        "model": f"{info.get('model name')} (family {info.get('cpu family')}){guest}",
        "cpus": len(os.sched_getaffinity(0)),
        # Linux derives BogoMIPS from the TSC's rate.
        "mhz": float(info.get("bogomips", 0)) / 2,
        "load": os.getloadavg()[0],
        "dpdk": output("pkg-config", "--modversion", "libdpdk"),
        "peer": " ".join(peer) or "no VPP",
        "table": "The Internet table is " + ("a real one" if options.prefixes else "generated"),
    }
