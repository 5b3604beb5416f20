# SPDX-License-Identifier: BSD-3-Clause
"""Fails if a row of the docs names a test that does not exist, or a rule is met without one."""
import pathlib
import re
import sys

ROOT = pathlib.Path(__file__).resolve().parents[1]
PAGES = "docs/conformance.md", "docs/interoperability.md"
STATUS = re.compile(r"(met|departs|operator|not applicable)\b")


def defined_tests():
    return {name for glob, pattern in (("*.c", r"^TEST\((\w+)\)"), ("*.py", r"^def (test_\w+)"))
            for path in (ROOT / "test").rglob(glob)
            for name in re.findall(pattern, path.read_text(), re.MULTILINE)}


def row_faults(cells, tests):
    """The last cell has the tests, and in a row of four the one before it has the status."""
    named = re.findall(r"`([^`]*)`", cells[-1])
    yield from (f"there is no test {name}" for name in named if name not in tests)
    if len(cells) not in (3, 4):
        yield f"the row has {len(cells)} cells"
    elif len(cells) == 4 and not STATUS.match(cells[2]):
        yield "the status must begin with met, departs, operator or not applicable"
    elif len(cells) == 4 and cells[2].startswith("met") and not named:
        yield "a rule that is met needs a test"


def page_faults(page, tests):
    in_table = False
    for number, line in enumerate((ROOT / page).read_text().splitlines(), 1):
        if in_table and line.startswith("|"):
            cells = [cell.strip() for cell in line.rstrip()[1:-1].split("|")]
            yield from (f"{page}:{number}: {fault}" for fault in row_faults(cells, tests))
        else:
            in_table = line.startswith("|---")


def main():
    tests = defined_tests()
    sys.exit("\n".join(fault for page in PAGES for fault in page_faults(page, tests)) or None)


if __name__ == "__main__":
    main()
