# SPDX-License-Identifier: BSD-3-Clause
"""One row of the benchmarks' table."""
import dataclasses
from statistics import median

HEADINGS = ["case", "unit", "pxtr", "peer", "peer's", "pxtr's lead", "target"]


def number(value):
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def spread(samples):
    if len(samples) < 2:
        return "".join(map(number, samples))
    return f"{number(median(samples))} ({number(min(samples))}-{number(max(samples))})"


@dataclasses.dataclass
class Result:
    case: str
    unit: str
    pxtr: list
    peer_name: str = ""
    peer: list = dataclasses.field(default_factory=list)
    goal: float = None  # for the lead
    bound: float = None  # for pxtr's own figure

    def is_rate(self):
        """More of a rate is better, and less of anything else."""
        return self.unit.endswith(("/s", "pps", "times"))

    def leads(self):
        """Of samples that were taken next to each other, so that slow drift cancels."""
        return [ours / theirs if self.is_rate() else theirs / ours
                for ours, theirs in zip(self.pxtr, self.peer) if ours and theirs]

    def verdict(self):
        if self.goal is not None and self.leads():
            target, met = f"{self.goal:.3g}x", median(self.leads()) >= self.goal
        elif self.bound is not None:
            target, ours = f"{self.bound:g}", median(self.pxtr)
            met = ours >= self.bound if self.is_rate() else ours <= self.bound
        else:
            return ""
        return f"{target}: {'met' if met else 'MISSED'}"

    def row(self):
        return [self.case, self.unit, spread(self.pxtr), self.peer_name, spread(self.peer),
                spread(self.leads()), self.verdict()]


def print_table(results):
    rows = [HEADINGS] + [result.row() for result in results]
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())
    print("Each figure is a median, with the least and the greatest sample. "
          "A lead of 2 is twice as good.")
