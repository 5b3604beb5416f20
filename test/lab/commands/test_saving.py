# SPDX-License-Identifier: BSD-3-Clause
"""Nothing that an operator did is lost: `save`, the guards of `reload`, `rollback` and the log."""
import errno
import json
import os
import pwd
import random
import shutil
import signal
import stat
import struct
import time

import pytest

from lab import PXTRCTL, ROOT, run, wait_for
from test_reload import edit, random_config, reload, signing_router, wait_until_registered
from testbed import FAR_RLOC, PROXY, build, mapping, to_eid

NOBODY = 65534
WRITTEN = """# Proxy 1, caf\xe9
Role Add pxtr   # both halves

  port add a device net_null0,no-rx=1
address add 192.0.2.1/255.255.255.0 port a
! routes
route add default via 192.0.2.2    # upstream
\troute add 10.0.0.0/8 blackhole # ours
route add 10.0.0.0/8 blackhole
  set icmp-rate 5 # low
# the end"""
SAVED = """# Proxy 1, caf\xe9
role add pitr # both halves

  port add a device net_null0,no-rx=1
address add 192.0.2.1/255.255.255.0 port a
! routes
route add default via 192.0.2.2    # upstream
\t# ours
route add 10.9.0.0/16 via 192.0.2.3
  set icmp-rate 7 # low
# the end
rloc add 192.0.2.1
"""
CHANGES = ("role del petr", "route del 10.0.0.0/8", "route add 10.9.0.0/16 via 192.0.2.3",
           "set icmp-rate 7", "rloc add 192.0.2.1")


def unsaved(router):
    return router.show("version")["unsaved-changes"]


@pytest.mark.parametrize("line_end, encoding", [("\n", "utf-8"), ("\r\n", "latin-1")])
def test_save_edits_the_file_as_a_person_would(lab, line_end, encoding):
    router = lab.router(lab.namespace(), "", start=False)
    real = router.directory / "real.conf"
    real.write_bytes(WRITTEN.replace("\n", line_end).encode(encoding))
    os.chown(real, NOBODY, 12)
    real.chmod(0o604)
    router.config.unlink()
    router.config.symlink_to(real)
    router.start().do(*CHANGES)
    running, before = router.show("running-config"), real.stat()
    assert unsaved(router)
    router.do("save")
    after = real.stat()
    assert real.read_bytes() == SAVED.replace("\n", line_end).encode(encoding)
    assert (after.st_uid, after.st_gid, stat.S_IMODE(after.st_mode)) == (NOBODY, 12, 0o604)
    assert after.st_ino != before.st_ino and router.config.is_symlink() and not unsaved(router)
    router.stop()
    assert router.start().show("running-config") == running and "not saved" not in router.log()


def with_the_units_capabilities(router):
    unit = (ROOT / "config/systemd/pxtr.service.in").read_text()
    names = unit.split("CapabilityBoundingSet=")[1].splitlines()[0].lower().replace("cap_", "+")
    assert "\nReadWritePaths=-@confdir@\n" in unit
    router.command[:0] = ["setpriv", f"--regid={NOBODY}", "--clear-groups", "--bounding-set",
                          ",".join(["-all", *names.split()])]
    return router


def test_save_works_with_the_units_capabilities(lab):
    router = with_the_units_capabilities(lab.router(lab.namespace(), "", start=False))
    router.config.chmod(0o640)
    router.start().do("set icmp-rate 5", "save")
    assert router.config.read_text() == "set icmp-rate 5\n" and router.config.stat().st_gid == 0


def acl(*users):
    """As Linux stores u::rw, u:USER:r, g::-, m::r, o::-."""
    entries = [(1, 6, -1), *((2, 4, user) for user in users), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


def access(path):
    status = path.stat()
    return status.st_mode, status.st_uid, status.st_gid, {
        name: os.getxattr(path, name) for name in os.listxattr(path)}


@pytest.mark.parametrize("attributes", [
    {}, {"system.posix_acl_access": acl(NOBODY)},
    {"system.posix_acl_access": acl(NOBODY), "user.origin": b"ansible\0", "user.empty": b""},
], ids=["none", "acl", "more"])
def test_save_keeps_the_acl_and_extended_attributes(lab, attributes):
    router = with_the_units_capabilities(lab.router(lab.namespace(), "", start=False)).start()
    router.config.chmod(0o640)
    try:
        for name, value in attributes.items():
            os.setxattr(router.config, name, value)
        # A new file inherits this one, and must not keep it.
        os.setxattr(router.directory, "system.posix_acl_default", acl(12))
    except OSError as error:
        assert error.errno == errno.EOPNOTSUPP
        pytest.skip("the temporary folder's file system lacks ACLs or extended attributes")
    before = access(router.config)
    router.do("set icmp-rate 5", "save")
    assert "icmp-rate" in router.config.read_text() and access(router.config) == before


def small_disk(lab):
    disk = lab.directory / "disk"
    disk.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=4k", "none", disk)
    lab.cleanup.callback(run, "umount", disk)
    return disk


def test_save_keeps_an_acl_that_is_longer_than_a_page(lab):
    path = small_disk(lab) / "pxtr.conf"
    path.touch()
    os.setxattr(path, "system.posix_acl_access", acl(*range(1000, 1600)))
    before = access(path)
    lab.router(lab.namespace(), "set icmp-rate 5\n").do(f"save {path}")
    assert "icmp-rate" in path.read_text() and access(path) == before


def test_whatever_is_saved_loads_as_it_ran(lab):
    dice = random.Random(2)
    router = lab.router(lab.namespace(), "")
    for _ in range(15):
        router.config.write_text(random_config(dice))
        reload(router, "force")
        running = router.show("running-config")
        router.config.write_text(random_config(dice))
        router.do("save force")
        assert router.ctl("reload check").stdout == "# none\n"
        assert router.show("running-config") == running


def test_unsaved_changes_are_told_of(lab):
    router = lab.router(lab.namespace(), "set icmp-rate 5\n")
    for line, expected in (("set icmp-rate 5", False), ("role add xtr", True),
                           ("reload force", False), ("set icmp-rate 6", True),
                           ("set icmp-rate 5", False),
                           ("role add itr", True), ("role del itr", False), ("role add itr", True)):
        router.do(line)
        assert unsaved(router) == expected, line
    assert "unsaved-changes  yes" in router.ctl("show version").stdout
    router.stop()
    assert f"changes that were not saved in {router.config}" in router.log()


def test_save_keeps_a_secret_file_out_and_a_secret_in(lab):
    path, router = signing_router(lab, b"hunter2\n")
    path.with_name("new.key").write_text("from-the-file")
    router.do(f"key add more id 1 algorithm sha1 secret-file {path.with_name('new.key')}",
              'key add more id 2 algorithm sha1 secret "in #line"', "save")
    text = router.config.read_text()
    assert "from-the-file" not in text and "new.key" in text and 'secret "in #line"' in text
    assert "#line" not in router.log() and "from-the-file" not in router.log()


def test_save_to_another_file(lab):
    router = lab.router(lab.namespace(), "# ours\n")
    router.config.chmod(0o640)
    router.do("set icmp-rate 5")
    copy, foreign = lab.directory / "copy.conf", lab.directory / "notes"
    assert json.loads(router.ctl("--json", "save copy.conf", cwd=lab.directory).stdout) == {
        "saved": str(copy)}
    assert copy.read_text() == "# ours\nset icmp-rate 5\n" and copy.stat().st_mode & 0o777 == 0o640
    assert unsaved(router) and router.config.read_text() == "# ours\n"
    foreign.write_text("buy milk\n")
    assert "has errors" in router.refusal(f"save {foreign}") and foreign.read_text() == "buy milk\n"
    assert "not a regular file" in router.refusal(f"save {lab.directory}")
    assert "No such file" in router.refusal(f"save {lab.directory}/absent/x")


def test_save_does_not_overwrite_edits_that_were_never_loaded(lab):
    router = lab.router(lab.namespace(), "set icmp-rate 5\n")
    router.do("set icmp-rate 6")
    edit(router, append="# a comment is no obstacle\n")
    router.do("save")
    for edited, cause in ("role add itr\n", "never loaded"), ("role ad", "has errors"):
        edit(router, append=edited)
        text = router.config.read_text()
        assert cause in router.refusal("save") and router.config.read_text() == text
    router.do("save force")
    assert router.config.read_text() == "set icmp-rate 6\n# a comment is no obstacle\n# role ad\n"


def test_a_full_disk_leaves_the_old_file(lab):
    disk = small_disk(lab)
    router = lab.router(lab.namespace(), "", start=False)
    (disk / "pxtr.conf").write_text("set icmp-rate 5\n")
    router.command[router.command.index(router.config)] = disk / "pxtr.conf"
    router.start().do("set icmp-rate 6")
    assert "No space left" in router.refusal("save") and unsaved(router)
    assert [path.read_text() for path in disk.iterdir()] == ["set icmp-rate 5\n"]


@pytest.mark.parametrize("kept, lost", [(0, "port"), (1, "listener"), (2, "role")])
def test_a_cut_off_file_is_refused(lab, kept, lost):
    lines = ["port add a device net_null0,no-rx=1\n", "listen add 127.0.0.1\n", "role add itr\n"]
    router = lab.router(lab.namespace(), "".join(lines))
    running = router.show("running-config")
    router.config.write_text("".join(lines[:kept]))
    for line in "reload", "reload check", "reload confirm 1m":
        assert f"would remove every {lost}" in router.refusal(line)
    router.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "would remove every" in router.log())
    assert router.show("running-config") == running
    assert reload(router, "force")["deleted"] == 3 - kept


def test_reload_check_prints_the_difference_and_changes_nothing(lab):
    key = "key add k id 1 algorithm sha1 secret "
    router = lab.router(lab.namespace(), f"set icmp-rate 5\nset tcp-mss 1400\n{key}hunter2\n")
    running = router.show("running-config secrets")
    router.config.write_text(f"set icmp-rate 6\nset tcp-mss 1400\n{key}hunter3\n")
    assert sorted(router.ctl("reload check").stdout.splitlines()) == [
        f"+ {key}<hidden>", "+ set icmp-rate 6", f"- {key}<hidden>", "- set icmp-rate 5"]
    assert router.show("running-config secrets") == running and not unsaved(router)
    assert "no reload" in router.refusal("rollback")


def test_a_reload_that_cuts_traffic_off_undoes_itself(lab):
    bed = build(lab, PROXY + mapping("10.1.0.0/16", FAR_RLOC[4]))
    router, running = bed.router, bed.router.show("running-config")
    edit(router, ("route add 198.18.0.0/15 via 192.0.2.2", ""))
    assert "undone in 2s" in router.ctl("reload confirm 2s").stderr
    assert router.show("version")["rollback-in-s"] in (0, 1)
    assert "`confirm` or `rollback`" in router.refusal("reload")
    wait_for(lambda: "timer: + route add 198.18.0.0/15" in router.log())
    assert router.show("running-config") == running and unsaved(router)
    bed.edge.send(to_eid())
    assert bed.core.packet().dst == FAR_RLOC[4] and "no reload waits" in router.refusal("confirm")

    router.do("reload confirm 500ms", "confirm")
    time.sleep(0.7)
    assert len(router.show("running-config")) == len(running) - 1 and not unsaved(router)
    assert router.show("version")["rollback-in-s"] is None


def test_rollback_returns_to_what_ran_before(lab):
    dice = random.Random(3)
    router = lab.router(lab.namespace(), random_config(dice))
    for _ in range(10):
        router.do(f"set icmp-rate {dice.randint(1, 99)}")
        before = [router.show(view) for view in ("running-config", "map-cache")]
        router.config.write_text(random_config(dice))
        router.do("reload force", "reload", "set tcp-mss 1400", "rollback")
        assert [router.show(view) for view in ("running-config", "map-cache")] == before
        assert unsaved(router) and "no reload" in router.refusal("rollback")
        router.do("save")


def test_rollback_brings_back_a_key_whose_file_has_gone(lab):
    path, router = signing_router(lab, b"hunter2\n")
    path.rename(path.with_name("new.key")).write_text("wrong")
    edit(router, ("old.key", "new.key"))
    router.do("reload confirm 1h", "reload check", "rollback", "clear stats")
    router.do("map-server del 192.0.2.1", "map-server add 192.0.2.1 key ours")
    wait_until_registered(router)


def test_each_change_is_logged_with_its_user(lab):
    router = lab.router(lab.namespace(), "")
    lab.directory.chmod(0o755)
    os.chown(router.socket, 0, NOBODY)
    as_nobody = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups",
                 shutil.copy(PXTRCTL, lab.directory), "--socket", router.socket]
    by_sudo = {**os.environ, "SUDO_USER": "operator"}
    run(*as_nobody, "key add k id 1 algorithm sha1 secret hunter2", env=by_sudo)
    router.ctl("key del k secret hunter2", env=by_sudo)
    router.environment.pop("SUDO_USER", None)
    router.config.write_text("key add j id 1 algorithm sha1 secret hunter2\n")
    router.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "reloaded" in router.log())
    router.refusal("role add king")
    router.ctl("-f", "-", input="show stats\nreload check\nclear stats\nsave\n"
               "set log-level error\nstop\nstart", env=router.environment)
    assert [line.split(": ", 1)[1] for line in router.log().splitlines()
            if line.startswith("pxtr: ") and line.count(": ") == 2] == [
        f"{pwd.getpwuid(NOBODY).pw_name}: key add k id 1 algorithm sha1 secret <hidden>",
        "root (sudo by operator): key del k secret <hidden>",
        "root (by SIGHUP): reload",
        "root (by SIGHUP): + key add j id 1 algorithm sha1 secret <hidden>",
        "root: clear stats", "root: save", "root: set log-level error"]
