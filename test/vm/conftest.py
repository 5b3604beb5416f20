# SPDX-License-Identifier: BSD-3-Clause
import pathlib
import sys

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "lab"))


def pytest_addoption(parser):
    parser.addoption("--image", type=pathlib.Path, help="the folder that image.sh made")
    parser.addoption("--package", type=pathlib.Path, help="pxtr's Debian package")
    parser.addoption("--models", default="", help="the NICs to try; by default all")


def pytest_generate_tests(metafunc):
    import pytest
    from guest import MODELS

    models = metafunc.config.getoption("--models").split() or list(MODELS)
    if not set(models) <= set(MODELS):
        pytest.exit(f"the models are: {' '.join(MODELS)}", 2)
    # pytest keeps a guest only for the very same string object.
    metafunc.parametrize("guest", [sys.intern(model) for model in models],
                         indirect=True, scope="module")
