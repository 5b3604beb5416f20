# SPDX-License-Identifier: BSD-3-Clause
"""Rewrites the figures and the chart of docs/performance.md from the benchmarks' results."""
import html
import math
import pathlib
import re
from statistics import median

from result import HEADINGS, number

DOCS = pathlib.Path(__file__).resolve().parents[2] / "docs"
COLORS = {"pxtr": "#0b6bcb", "VPP": "#9aa0a6"}
LABEL_WIDTH, BAR_WIDTH, ROW_HEIGHT, TOP = 270, 440, 34, 36

# For the projection. Preamble and gap are 20 bytes. The driver's cycles are an assumption.
WIRE_OVERHEAD = 20
DRIVER_CYCLES = 60
# The mix's frames have 92 bytes on average, with their tags and tunnels.
PROJECTED = {"a site's mix": (92, "a site's mix"),
             "IPv4, 64": (64, "Internet table, IPv4, uniform"),
             "IPv4, IMIX": (359, "Internet table, IPv4, IMIX")}


def markdown(rows):
    rows = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def figures(machine, results):
    return (f"{machine['cpus']} CPUs of an {machine['model']}, TSC at {machine['mhz']:.0f} MHz; "
            f"DPDK {machine['dpdk']}; {machine['peer']}. {machine['table']}. The load average "
            f"before the run was {machine['load']:.1f}.\n\n" +
            markdown([HEADINGS] + [result.row() for result in results]))


def projection(machine, results):
    cycles = {result.case: median(result.pxtr) for result in results
              if result.peer_name in ("VPP", "")}
    rows = [["frames", "cycles a packet", "Mpps a core", "10 GbE", "25 GbE", "100 GbE"]]
    for name, (size, case) in PROJECTED.items():
        if case in cycles:
            total = cycles[case] + DRIVER_CYCLES
            rate = machine["mhz"] * 1e6 / total
            rows.append([name, number(total), number(rate / 1e6), *(
                str(math.ceil(speed * 1e9 / 8 / (size + WIRE_OVERHEAD) / rate))
                for speed in (10, 25, 100))])
    return markdown(rows)


def text(x, y, words, anchor="start"):
    return f'<text x="{x:.0f}" y="{y}" text-anchor="{anchor}">{html.escape(words)}</text>'


def bar(y, width, name, label):
    return (f'<rect x="{LABEL_WIDTH}" y="{y}" width="{width:.1f}" height="12" '
            f'fill="{COLORS[name]}"/>' + text(LABEL_WIDTH + width + 5, y + 10, f"{name} {label}"))


def chart(results):
    results = [result for result in results
               if result.unit == "cycles" and result.peer_name in ("VPP", "")]
    scale = BAR_WIDTH / max((median(r.peer or r.pxtr) for r in results), default=1)
    parts = [text(LABEL_WIDTH, 20, "TSC cycles a packet; shorter is faster")]
    for row, result in enumerate(results):
        y = TOP + row * ROW_HEIGHT
        parts.append(text(LABEL_WIDTH - 8, y + 16, result.case, "end"))
        for name, samples, offset in ("pxtr", result.pxtr, 0), ("VPP", result.peer, 13):
            if samples:
                parts.append(bar(y + offset, median(samples) * scale, name,
                                 number(median(samples))))
    return (f'<svg xmlns="http://www.w3.org/2000/svg" width="{LABEL_WIDTH + BAR_WIDTH + 80}" '
            f'height="{TOP + len(results) * ROW_HEIGHT}" font-family="sans-serif" font-size="12">\n'
            '<rect width="100%" height="100%" fill="white"/>\n' + "\n".join(parts) + "\n</svg>\n")


def publish(machine, results):
    page = (DOCS / "performance.md").read_text()
    for name, part in ("figures", figures), ("projection", projection):
        page = re.sub(f"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)",
                      lambda _: part(machine, results), page, count=1, flags=re.DOTALL)
    (DOCS / "performance.md").write_text(page)
    (DOCS / "performance.svg").write_text(chart(results))
