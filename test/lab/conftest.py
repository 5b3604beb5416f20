# SPDX-License-Identifier: BSD-3-Clause
import os
import pathlib
import tempfile

import pytest

pytest.register_assert_rewrite("lab", "lisp", "testbed", "wire")


@pytest.fixture
def lab():
    from lab import Lab

    if os.geteuid() != 0:
        pytest.skip("making network namespaces needs root")
    # Not pytest's own directory: a socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="pxtr") as directory:
        made = Lab(pathlib.Path(directory))
        yield made
        made.close()


@pytest.fixture(params=[4, 6], ids=["ipv4", "ipv6"])
def version(request):
    return request.param
