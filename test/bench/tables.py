# SPDX-License-Identifier: BSD-3-Clause
"""The prefixes that the benchmarks load."""
import ipaddress
import itertools
import lzma
import random
import socket

# How many prefixes of each length a full Internet table has.
HISTOGRAMS = {
    4: {8: 16, 9: 13, 10: 38, 11: 103, 12: 299, 13: 581, 14: 1203, 15: 2100, 16: 13490, 17: 8235,
        18: 13798, 19: 24870, 20: 42611, 21: 50750, 22: 108623, 23: 96510, 24: 537698, 25: 20,
        26: 3, 27: 11, 28: 18, 29: 17, 30: 3, 31: 3, 32: 886},
    6: {16: 1, 19: 1, 20: 16, 21: 3, 22: 7, 23: 8, 24: 30, 25: 8, 26: 15, 27: 20, 28: 193,
        29: 4371, 30: 650, 31: 284, 32: 22548, 33: 2926, 34: 2603, 35: 1043, 36: 5996, 37: 880,
        38: 1617, 39: 1377, 40: 13418, 41: 903, 42: 2301, 43: 1001, 44: 14365, 45: 1553, 46: 3039,
        47: 3153, 48: 75488, 49: 11, 50: 3, 52: 1, 55: 1, 56: 24, 58: 20, 60: 2, 64: 184, 112: 2,
        122: 1, 124: 4, 125: 9, 126: 19, 127: 42, 128: 6},
}
BITS = {4: 32, 6: 128}
ADDRESS = {4: ipaddress.IPv4Address, 6: ipaddress.IPv6Address}
FAMILY = {4: socket.AF_INET, 6: socket.AF_INET6}
RLOC_COUNT = 1000
# The first bytes of martians, and of the router's links and routes, which a mapping would lose to.
TAKEN = 100, 127, 169, 192, 198, 203
ROUTER_MAC = "02:00:00:00:00:01"


def generate(version, rng):
    """Pairs of address and length, outside the blocks that the benchmarks use themselves."""
    bits, table = BITS[version], set()
    tops = [n for n in range(1, 224) if n not in TAKEN] if version == 4 else [0x2a]
    for length, count in HISTOGRAMS[version].items():
        wanted = len(table) + count
        while len(table) < wanted:
            address = rng.choice(tops) << bits - 8 | rng.getrandbits(bits - 8)
            table.add((address >> bits - length << bits - length, length))
    return sorted(table)


def load(paths):
    """The tables by IP version, from files with a prefix on each line, or else generated."""
    tables = {4: [], 6: []}
    for path in paths:
        with (lzma.open if path.endswith(".xz") else open)(path, "rt") as lines:
            for line in filter(str.strip, lines):
                address, length = line.strip().split("/")
                version = 6 if ":" in address else 4
                packed = socket.inet_pton(FAMILY[version], address)
                tables[version].append((int.from_bytes(packed, "big"), int(length)))
    return {version: table or generate(version, random.Random(version))
            for version, table in tables.items()}


def rloc(index, version=4):
    index %= RLOC_COUNT
    if version == 6:
        return f"2001:db8:ff::{1 + index:x}"
    return f"198.18.{index // 250}.{1 + index % 250}"


def locator_set(index, versions):
    """The RLOCs of the mapping with that index, one of each version that is listed."""
    return [rloc(index + RLOC_COUNT // len(versions) * place, version)
            for place, version in enumerate(versions)]


def locator_sets(versions):
    return [locator_set(index, versions) for index in range(RLOC_COUNT)]


def prefix_text(version, address, length):
    packed = address.to_bytes(BITS[version] // 8, "big")
    return f"{socket.inet_ntop(FAMILY[version], packed)}/{length}"


def mapping_lines(version, table, rloc_versions=(4,), iid=0):
    end = f" iid {iid}\n" if iid else "\n"
    return "".join(f"map-cache add {prefix_text(version, *prefix)} rloc {locator} "
                   f"priority 1 weight 100{end}"
                   for prefix, locators in zip(table, itertools.cycle(locator_sets(rloc_versions)))
                   for locator in locators)
