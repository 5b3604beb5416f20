# SPDX-License-Identifier: BSD-3-Clause
"""One row of the benchmarks' table."""
import dataclasses
from statistics import median


def spread(samples):
    return f"{median(samples):.3g} ({min(samples):.3g}-{max(samples):.3g})" if samples else ""


@dataclasses.dataclass
class Result:
    case: str
    unit: str
    pxtr: list
    peer_name: str = ""
    peer: list = dataclasses.field(default_factory=list)

    def ratios(self):
        """Of samples that were taken next to each other, so that slow drift cancels."""
        return [ours / theirs for ours, theirs in zip(self.pxtr, self.peer)]

    def row(self):
        return [self.case, self.unit, spread(self.pxtr), self.peer_name, spread(self.peer),
                spread(self.ratios())]


def print_table(results):
    rows = [["case", "unit", "pxtr", "peer", "peer's", "pxtr / peer"]] + [r.row() for r in results]
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())
    print("Each figure is a median, with the least and the greatest sample.")
