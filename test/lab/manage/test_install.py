# SPDX-License-Identifier: BSD-3-Clause
"""The package, unpacked in a scratch folder, and the router as a service manager sees it."""
import json
import os
import pathlib
import re
import shutil
import signal
import socket
import time

import pytest

from lab import BUILD, PXTR, PXTRCTL, ROOT, run, wait_for
from testbed import FAR_RLOC, PROXY, build, mapping, to_eid

NOBODY = 65534
# Compiling the same sources again would take minutes.
REUSING_COMPILER = f"""#!/bin/bash
[[ $* =~ \\ -o\\ ([^ ]+\\.o)\\ -c\\  && -f {BUILD}/${{BASH_REMATCH[1]}} ]] || exec cc "$@"
cp {BUILD}/"${{BASH_REMATCH[1]}}" "${{BASH_REMATCH[1]}}"
"""


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    package = pathlib.Path(run(ROOT / "config/debian/package.sh", BUILD).stdout.strip())
    version = run(PXTR, "--version").stdout.split()[1]
    assert package.match(f"pxtr_{version}_*.deb") and package.parent == BUILD.resolve()
    root = tmp_path_factory.mktemp("unpacked")
    run("dpkg-deb", "--raw-extract", package, root)
    return root


def test_package_is_complete(unpacked):
    assert "librte-eal" in (unpacked / "DEBIAN/control").read_text()
    assert "/etc/pxtr/pxtr.conf" in (unpacked / "DEBIAN/conffiles").read_text()
    run("md5sum", "--check", "DEBIAN/md5sums", cwd=unpacked)
    run(unpacked / "usr/bin/pxtr", "--check", unpacked / "etc/pxtr/pxtr.conf")
    for program in (unpacked / "usr/bin").iterdir():
        page, = unpacked.glob(f"usr/share/man/man[18]/{program.name}.?.gz")
        shown = run("man", "--warnings", "-l", page, env={**os.environ, "MANWIDTH": "200"})
        assert shown.stderr == ""
        for word in run(program, "--help").stdout.split("\n\n")[0].split():
            assert not word.startswith("[--") or word.strip("[]") in shown.stdout


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is no git checkout")
def test_a_fresh_clone_makes_a_package_that_lintian_passes(tmp_path):
    clone = tmp_path / "clone"
    run("git", "-c", "safe.directory=*", "clone", "--quiet", "--depth=1", ROOT.as_uri(), clone)
    compiler = tmp_path / "cc"
    compiler.write_text(REUSING_COMPILER)
    compiler.chmod(0o755)
    same_source = run("git", "-c", "safe.directory=*", "-C", ROOT, "status", "-s").stdout == ""
    environment = {**os.environ, "CC": str(compiler)} if same_source else None
    made = run("nice", clone / "run", "package", env=environment, timeout=1800).stdout.split()[-1]
    assert pathlib.Path(made).parent == clone / "build"
    assert run("nice", "lintian", "--fail-on", "error,warning", made, timeout=600).stdout == ""


def dead_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text()) if anchor and path.exists() else []
        anchors = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
        if not path.exists() or anchor not in ["", *anchors]:
            yield f"{page.name}: {target}#{anchor}"


def test_the_manual_has_no_dead_link_here_or_installed(unpacked):
    installed = list(unpacked.glob("usr/share/doc/pxtr/*.md"))
    pages = [*installed, *ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    assert len(installed) > 15 and [link for page in pages for link in dead_links(page)] == []


def test_default_configuration_is_valid_with_its_example_too(tmp_path):
    lines = (ROOT / "config/defaults/pxtr.conf").read_text().splitlines()
    path = tmp_path / "uncommented.conf"
    path.write_text("\n".join(line[1:] for line in lines if re.match("#[a-z]", line)))
    assert "role add pitr" in path.read_text() and run(PXTR, "--check", path).stderr == ""


def test_unit_is_valid_and_hardened(unpacked, tmp_path):
    unit = tmp_path / "pxtr.service"
    text = next(unpacked.glob("**/lib/systemd/system/pxtr.service")).read_text()
    assert "--config /etc/pxtr/pxtr.conf" in text
    unit.write_text(text.replace("=/usr/bin/", f"={unpacked}/usr/bin/"))
    assert "pxtr" not in run("systemd-analyze", "verify", "--man=no", unit).stderr
    run("systemd-analyze", "security", "--offline=true", "--threshold=45", unit)


def test_meson_install_keeps_the_operators_configuration(tmp_path):
    install = "meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", tmp_path
    run(*install)
    config, = tmp_path.glob("**/etc/pxtr/pxtr.conf")
    config.write_text("role add pitr\n")
    run(*install)
    assert config.read_text() == "role add pitr\n"


def test_packaged_router_forwards_with_the_units_capabilities(lab, unpacked):
    unit = next(unpacked.glob("**/lib/systemd/system/pxtr.service")).read_text()
    names = unit.split("CapabilityBoundingSet=")[1].splitlines()[0].lower().replace("cap_", "+")
    bed = build(lab, PROXY + mapping("10.1.0.0/16", FAR_RLOC[4]), start=False)
    bed.router.command[:1] = ["setpriv", "--no-new-privs", "--bounding-set",
                              ",".join(["-all", *names.split()]), unpacked / "usr/bin/pxtr"]
    bed.router.start()
    bed.edge.send(to_eid())
    assert bed.core.packet().dst == FAR_RLOC[4]


def test_bash_completion(lab):
    router = lab.router(lab.namespace(), "port add uplink device net_null0,no-rx=1\n"
                        "eid-space add 2001:db8:e::/48\n")

    def complete(line, word):
        script = ('source "$1"; COMP_LINE=$2 COMP_POINT=${#2}; _pxtrctl "$3" "$4" x; '
                  'echo "${COMPREPLY[@]}"')
        return run("bash", "-c", script, "bash", ROOT / "config/completion/pxtr.bash",
                   f"pxtrctl --socket {router.socket} {line}", PXTRCTL, word).stdout.split()

    assert complete("show running", "running") == ["running-config"]
    assert complete("show port stats ", "") == ["all", "uplink"]
    assert complete("eid-space del 2001:d", "d") == ["db8:e::/48"]


def test_readiness_reload_and_watchdog_are_reported(lab):
    router = lab.router(lab.namespace(), "", start=False)
    systemd = lab.cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(str(lab.directory / "notify"))
    systemd.settimeout(10)
    router.environment.update(NOTIFY_SOCKET=systemd.getsockname(), WATCHDOG_USEC="200000")

    def news():
        return next(word for word in iter(lambda: systemd.recv(99), None) if word != b"WATCHDOG=1")

    router.start()
    assert [systemd.recv(99) for _ in range(4)] == [b"READY=1"] + [b"WATCHDOG=1"] * 3
    router.process.send_signal(signal.SIGHUP)
    assert [news(), news()] == [b"RELOADING=1", b"READY=1"]
    router.stop()
    assert news() == b"STOPPING=1"


def test_without_ports_it_needs_no_options_and_no_root(lab):
    router = lab.router(lab.namespace(), "role add map-resolver\n", start=False)
    lab.directory.chmod(0o755)
    os.chown(router.directory, NOBODY, NOBODY)
    program = shutil.copy(PXTR, lab.directory)
    router.command[:router.command.index("--") + 1] = [
        "setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups", program]
    router.start()
    assert router.show("version")["workers"] == 1 and "EAL" not in router.log()
    assert os.sched_getaffinity(router.process.pid) == os.sched_getaffinity(0)
    done = run("dpdk-telemetry.py", input="/pxtr/version\n", env=router.environment)
    assert json.loads(done.stdout)["/pxtr/version"]["workers"] == 1


def test_idle_lcores_sleep_unless_told_to_poll(lab):
    bed = build(lab, PROXY + mapping("10.1.0.0/16", FAR_RLOC[4]))

    def naps():
        before = switches()
        time.sleep(0.3)
        return switches() - before

    def switches():
        tasks = pathlib.Path(f"/proc/{bed.router.process.pid}/task").glob("*/status")
        return sum(int(text.split("\nvoluntary_ctxt_switches:")[1].split()[0])
                   for text in map(pathlib.Path.read_text, tasks))

    time.sleep(0.1)
    assert naps() > 20
    bed.edge.send(*[to_eid()] * 100)
    assert len(bed.core.all_frames()) == 100
    bed.router.do("set poll busy")
    time.sleep(0.1)
    wait_for(lambda: naps() < 5)
