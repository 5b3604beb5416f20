# SPDX-License-Identifier: BSD-3-Clause
"""The same size of page for each contender: VPP is twice as slow on small ones."""
import contextlib
import ctypes
import pathlib
import sys

POOL = pathlib.Path("/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages")
PR_SET_THP_DISABLE = 41


def resize(change):
    """Returns by how many pages the kernel's pool really changed."""
    try:
        before = int(POOL.read_text())
        POOL.write_text(str(before + change))
        return int(POOL.read_text()) - before
    except OSError:
        return 0


@contextlib.contextmanager
def reserve(megabytes):
    """Yields whether so much of huge pages could be had, and gives them back."""
    got = resize(megabytes // 2)
    try:
        if got < megabytes // 2:
            print("no huge pages: all contenders get small ones", file=sys.stderr)
            refuse_transparent(True)
        yield got == megabytes // 2
    finally:
        refuse_transparent(False)
        resize(-got)


def eal_options(huge):
    return ["--in-memory"] if huge else ["--no-huge", "-m", "1024", "--no-shconf"]


def refuse_transparent(refuse):
    """For the children started meanwhile, or pxtr's tables would have what its peer's lack."""
    ctypes.CDLL(None).prctl(PR_SET_THP_DISABLE, int(refuse), 0, 0, 0)
