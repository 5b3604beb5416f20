# SPDX-License-Identifier: BSD-3-Clause
import inspect
import os
import pathlib
import tempfile

import pytest

pytest.register_assert_rewrite("behind_nat", "daemons", "hosts", "lab", "lisp", "mapping_system",
                               "peers", "testbed", "tools", "two_sites", "wire")

MAIN_TESTS = {"test_decapsulation", "test_encapsulation", "test_resolution", "test_routing"}
# Other people's programs, each given by the option of its name.
PEERS = {
    "oor": "Open Overlay Router's program",
    "lispers": "the folder of lispers.net's lisp-core.py",
    "vpp": "the prefix of a VPP installation",
    "pktgen": "Pktgen-DPDK's program, built with Lua",
}


def pytest_addoption(parser):
    parser.addoption("--all-af-xdp", action="store_true",
                     help="repeat all the main tests over af_xdp, not only those with no variants")
    for name, meaning in PEERS.items():
        parser.addoption(f"--{name}", metavar="PATH", type=pathlib.Path, help=meaning)


def pytest_generate_tests(metafunc):
    if metafunc.module.__name__ not in MAIN_TESTS or "lab" not in metafunc.fixturenames:
        return
    has_variants = list(inspect.signature(metafunc.function).parameters) != ["lab"]
    if not has_variants or metafunc.config.getoption("--all-af-xdp", False):
        metafunc.parametrize("lab", ["af_packet", "af_xdp"], indirect=True)


@pytest.fixture
def lab(request):
    from lab import Lab

    if os.geteuid() != 0:
        pytest.skip("making network namespaces needs root")
    # Not pytest's own directory: a socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="pxtr") as directory:
        made = Lab(pathlib.Path(directory), getattr(request, "param", "af_packet"))
        yield made
        made.close()


@pytest.fixture
def net(lab):
    from mapping_system import addressed

    return addressed(lab)


@pytest.fixture(params=[4, 6], ids=["ipv4", "ipv6"])
def version(request):
    return request.param


def peer_path(request, name):
    path = request.config.getoption(name, None)
    if path is None:
        pytest.skip(f"needs --{name}=PATH: {PEERS[name]}")
    return path.resolve(strict=True)


@pytest.fixture
def oor(request):
    return peer_path(request, "oor")


@pytest.fixture
def lispers(request):
    return peer_path(request, "lispers")


@pytest.fixture
def vpp(request):
    return peer_path(request, "vpp")


@pytest.fixture
def pktgen(request):
    return peer_path(request, "pktgen")
