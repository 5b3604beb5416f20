# SPDX-License-Identifier: BSD-3-Clause
"""Files with so many tenants that their checks go by an index."""
import pytest

from lab import BUILD, run

TENANTS = 40


def tenant(iid):
    return [f"vlan add v{iid} port p id {iid} iid {iid} linux tap{iid}",
            f"address add 10.0.0.1/24 port v{iid}", f"address add 2001:db8::1/64 port v{iid}",
            f"route add 0.0.0.0/0 via 10.0.0.2 iid {iid}",
            f"map-cache add 10.1.0.0/16 action drop iid {iid}"]


def check(tmp_path, *lines):
    base = ["port add p device net_null0", "role add pitr", "vlan add more port p id 99 iid 7",
            *(line for iid in range(1, TENANTS + 1) for line in tenant(iid))]
    (tmp_path / "conf").write_text("\n".join([*base, *lines]) + "\n")
    result = run(BUILD / "app/pxtr", "--check", tmp_path / "conf", check=False)
    errors = [line for line in result.stderr.splitlines()
              if line.startswith(f"{tmp_path}/conf:") and "warning" not in line]
    return result.returncode, [line.removeprefix(f"{tmp_path}/conf:{len(base) + len(lines)}: ")
                               for line in errors]


def test_tenants_may_reuse_subnets_and_prefixes(tmp_path):
    assert check(tmp_path, "address add 10.0.1.1/24 port more",
                 "route add 0.0.0.0/0 via 10.0.1.2 iid 7") == (0, [])


@pytest.mark.parametrize("line, error", [
    ("address add 10.0.0.9/24 port more", "the subnet overlaps 10.0.0.1/24 on port v7"),
    ("address add 10.0.0.130/25 port more", "the subnet overlaps 10.0.0.1/24 on port v7"),
    ("address add 10.9.0.1/8 port more", "the subnet overlaps 10.0.0.1/24 on port v7"),
    ("address add 2001:db8:5::1/32 port more", "the subnet overlaps 2001:db8::1/64 on port v7"),
    ("address add 10.0.0.1/30 port v7", "port v7 already has 10.0.0.1/24"),
    ("route add 0.0.0.0/0 via 10.0.0.2 iid 41", "gateway 10.0.0.2 is on no subnet of instance 41"),
    ("route add 0.0.0.0/0 via 10.0.0.1 iid 7", "gateway 10.0.0.1 is this router's own address"),
    ("route add 0.0.0.0/0 via 10.0.0.255 iid 7", "10.0.0.255 is the broadcast address"),
    ("route add 0.0.0.0/0 blackhole iid 7", "a prefix cannot have both a blackhole and a gateway"),
    ("vlan add again port p id 7", "VLAN v7 already has that id on port p"),
    ("vlan add again port p id 98 linux tap7", "tap7 is already the tap of v7"),
    ("map-cache add 10.1.0.0/16 rloc 192.0.2.9 priority 1 weight 1 iid 7",
     "a mapping cannot have both locators and an action"),
])
def test_conflict_is_found_among_many_tenants(tmp_path, line, error):
    status, (found,) = check(tmp_path, line)
    assert status != 0 and found.startswith(error)
