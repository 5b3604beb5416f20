# SPDX-License-Identifier: BSD-3-Clause
"""What is valid and surely a mistake gets a warning, and works as it did without one."""
import pytest

from lab import PXTR, ROOT, run

KEY = "key add k id 1 algorithm sha256 secret "
PROXY, SITE, SERVER, EDGE = ((ROOT / f"config/{name}.conf").read_text()
                             for name in ("proxy", "site", "map-server", "bridge/edge"))


def warnings(text, encoding="utf-8"):
    done = run("sh", "-c", f'printf %s "$1" | iconv -f utf-8 -t {encoding} | {PXTR} --check -',
               "sh", text)
    assert done.stdout == "" and all(": warning: " in line for line in done.stderr.splitlines())
    return done.stderr


@pytest.mark.parametrize("secret, encoding, cause", [
    ("hun#ter", "utf-8", "ends at the #"),
    ("\u201chunter\u201d", "utf-8", "quotation marks"),
    ("\u201chunter\u201d", "cp1252", "quotation marks"),
    ("\u201ehunter\u201c", "utf-16", "quotation marks"),
    ("\u2018hunter\u2019", "utf-8", "quotation marks"),
    ("'hunter'", "utf-8", "quotation marks"),
    ("${hunter}", "utf-8", "a variable"),
    ("/etc/passwd", "utf-8", "`secret-file`"),
])
def test_a_mistyped_secret(secret, encoding, cause):
    text = warnings(f"\n{KEY}{secret}\n", encoding)
    assert text.startswith("-:2: warning: the secret ") and cause in text and "hun" not in text


@pytest.mark.parametrize("secret", ['"hun#ter"', "hun #ter", '"hun"#ter', "it's", "/w==", "$5"])
def test_a_secret_that_is_meant(secret):
    assert warnings(f"{KEY}{secret}\nset icmp-rate 5#a comment\n") == ""


@pytest.mark.parametrize("content, doubtful", [
    (b"hunter \n", True), (b'"hunter"\n', True), (b"hunter\nold\n", True),
    (b"two words\r\n", False), (b" \x01\xff\n\x02", False)])
def test_a_secret_file_with_more_than_its_secret(tmp_path, content, doubtful):
    (tmp_path / "key").write_bytes(content)
    assert bool(warnings(f"key add k id 1 algorithm sha1 secret-file {tmp_path}/key")) == doubtful


@pytest.mark.parametrize("sample, left_out, added, blamed, cause", [
    (PROXY, "role add", "", "eid-space add", "no role uses `eid-space`: it needs `role add pitr|"),
    (EDGE, "role add", "", "instance add", "only with `role add xtr`"),
    (EDGE, "set xtr-id", "", "instance add", "doubles this router's broadcasts"),
    (SITE, "role add", "", "database add", "no role uses `database`"),
    (SITE, "role add etr", "", "map-server add", "no role uses `map-server`"),
    (SITE, "role add itr", "", "use-petr add", "no role uses `use-petr`"),
    (SERVER, "role add map-server", "", "site add", "no role uses `site`"),
    (SERVER, "role add map-server", "", "role add", "no mappings to answer from"),
    (PROXY, "map-resolver add", "", "role add pitr", "no `map-resolver` to ask and no mapping"),
    (PROXY, "eid-space add", "", "role add pitr", "no `eid-space`"),
    (PROXY, "rloc add", "", "role add pitr", "no `rloc`"),
    (SITE, "database add", "", "role add itr", "no `database`"),
    (SERVER, "listen add", "", "role add map-server", "nowhere to listen"),
    (SERVER, "site add", "", "role add map-server", "no `site`"),
    (SITE, "route add", "map-server add 198.18.0.1 key site", None, "no route leads to 198.18.0.1"),
    (SITE, None, "use-petr add 2001:db8::1 priority 1 weight 1", None, "this PETR's family"),
    (SITE, None, "use-petr add 192.0.2.11 priority 1 weight 1", None, "router's own RLOC"),
    (SITE, "set xtr-id", "set site-id 5", None, "only with `set xtr-id`"),
    (SITE + "set lisp-sec required\n", None, "map-resolver add 192.0.2.9", None, "refuses this"),
    (PROXY, None, "kernel-table add 100", None, "has `linux` or `shared`"),
    (PROXY + "kernel-table add 100\n", None, "import add 100 rloc 192.0.2.1 priority 1 weight 1",
     None, "no role uses `import`"),
    (PROXY.replace(" subscribe", ""), None, "announce add 100 mappings", None, "has `subscribe`"),
], ids=lambda value: "" if value is None or "\n" in value else value[:20])
def test_lines_that_cannot_work(sample, left_out, added, blamed, cause):
    lines = [line for line in sample.splitlines() if not line.startswith(left_out or "\n")]
    lines.append(added)
    number = next(n for n, line in enumerate(lines, 1) if line.startswith(blamed or added))
    assert any(line.startswith(f"-:{number}: ") and cause in line
               for line in warnings("\n".join(lines)).splitlines())


def test_a_start_a_reload_and_a_command_warn_too(lab):
    router = lab.router(lab.namespace(), f"{KEY}abc#def\nrole add map-server\n")
    for text in router.log(), router.ctl("reload").stderr, router.ctl("reload check").stderr:
        assert "conf:1: warning: the secret ends" in text and "nowhere to listen" in text
    assert "the secret ends" in router.ctl(KEY.replace(" k ", " l ") + "ab#c").stderr
    assert router.show("running-config secrets")[:2] == [
        KEY + "abc", KEY.replace(" k ", " l ") + "ab"]


def test_an_empty_file():
    assert warnings("# nothing\n") == "-: warning: the file has no commands\n"
