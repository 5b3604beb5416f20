# SPDX-License-Identifier: BSD-3-Clause
"""Fails if a part includes a header of one that is not below it (docs/architecture.md)."""
import pathlib
import re
import sys

ROOT = pathlib.Path(__file__).resolve().parents[1]
# What each part may use, besides all that those may.
USES = {
    "wire": [],
    "base": ["wire"],
    "table": ["wire"],
    "datapath": ["base", "table"],
    "host": ["base", "table"],
    "control/core": ["base"],
    "control/itr": ["control/core"],
    "control/etr": ["control/core"],
    "control/server": ["control/core"],
    "control/ddt": ["control/core"],
    "control/multicast": ["control/core"],
    "control/nat": ["control/core"],
    "control": ["control/ddt", "control/itr", "control/etr", "control/multicast", "control/nat",
                "control/server"],
    "store": ["base"],
    "drivers": ["base"],
    "router": ["control", "datapath", "drivers", "host", "store"],
    "linux": ["router"],
    "mobility": ["router"],
    "bridge": ["router"],
    "multicast": ["router"],
    "config": ["base"],
    "commands": ["bridge", "config", "linux", "mobility", "multicast"],
    "manage": ["commands"],
}


def part_of(path):
    return max((part for part in USES if path.startswith(part + "/")), key=len, default=None)


def reach(part):
    return {part}.union(*map(reach, USES[part]))


def faults():
    for path in sorted([*ROOT.glob("lib/**/*.[ch]"), *ROOT.glob("drivers/**/*.[ch]")]):
        name = str(path.relative_to(ROOT))
        part = part_of(name.removeprefix("lib/"))
        if part is None:
            yield f"{name}: its folder is not listed in {pathlib.Path(__file__).name}"
            continue
        for header in re.findall(r'(?m)^#include "(.*/.*)"', path.read_text()):
            if part_of(header) not in reach(part):
                yield f"{name}: {part} may not use {header}"


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
