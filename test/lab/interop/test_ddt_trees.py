# SPDX-License-Identifier: BSD-3-Clause
"""A DDT tree in which pxtr and another router each take every place."""
import pytest

import lisp
import secure
from mapping_system import Peer
from peers import Lispers, Oor, clause
from two_sites import Network

ROOT, NODE, SERVER, RESOLVER, CLIENT = 1, 2, 3, 4, 5
SECRET = "site-secret"
SITES = "198.51.100.0/26", "198.51.100.64/26"
# Each node's authority, and what it delegates to whom.
TREE = {ROOT: ("0.0.0.0/0", "198.51.0.0/16", NODE),
        NODE: ("198.51.0.0/16", "198.51.100.0/24", SERVER)}


def oor_config(network, place, iid):
    if place == RESOLVER:
        return f"DDT-MR\nddt-root-addresses = {{ {network.rloc(ROOT)} }}"
    if place == SERVER:
        return "MS" + "".join(f"""
            lisp-site {{
                eid-prefix = {prefix}
                iid = {iid}
                key-type = 1
                key = {SECRET}
            }}""" for prefix in SITES)
    authority, delegated, child = TREE[place]
    return f"""DDT
        ddt-auth-site {{
            eid-prefix = {authority}
            iid = {iid}
        }}
        ddt-deleg-site {{
            eid-prefix = {delegated}
            iid = {iid}
            delegation-type = {"MAP_SERVER_DDT_NODE" if child == SERVER else "CHILD_DDT_NODE"}
            deleg-nodes = {{ {network.rloc(child)} }}
        }}"""


def start_oor(network, namespace, program, place):
    Oor(namespace, program,
        f"control-iface = wan\noperating-mode = {oor_config(network, place, network.iid)}\n")


def start_lispers(network, namespace, source, place):
    def prefix(text):
        return f"instance-id = {network.iid}", f"eid-prefix = {text}"

    if place == RESOLVER:
        role, config = "mr", clause("lisp ddt-root", f"address = {network.rloc(ROOT)}")
    elif place == SERVER:
        role, config = "ms", clause("lisp ms-authoritative-prefix", *prefix("198.51.100.0/24"))
        config += clause("lisp site", "site-name = all", f"authentication-key = {SECRET}",
                         *(("allowed-prefix", *prefix(site)) for site in SITES))
    else:
        authority, delegated, child = TREE[place]
        role, config = "ddt", clause("lisp ddt-authoritative-prefix", *prefix(authority))
        config += clause(
            "lisp delegation", ("prefix", *prefix(delegated)),
            ("delegate", f"address = {network.rloc(child)}",
             f"node-type = {'map-server-child' if child == SERVER else 'ddt-child'}"))
    Lispers(namespace, source, [role], config)


def pxtr_config(network, place, iid):
    if place == RESOLVER:
        return ["role add map-resolver", f"ddt-root add {network.rloc(ROOT)}"]
    if place == SERVER:
        return ["role add map-server", f"ddt-authority add 198.51.100.0/24 iid {iid} complete",
                f"key add site id 0 algorithm sha1 secret {SECRET}",
                *(f"site add s prefix {prefix} key site iid {iid} legacy" for prefix in SITES)]
    authority, delegated, child = TREE[place]
    return ["role add ddt-node", f"ddt-authority add {authority} iid {iid}",
            f"ddt-delegation add {delegated} {'map-server' if child == SERVER else 'node'} "
            f"{network.rloc(child)} iid {iid}"]


def resolve(network, client, eid, iid):
    """The prefix of the Map-Reply, and how many locators it has."""
    nonce, rloc = int(eid.replace(".", "")), network.rloc(CLIENT)
    request = secure.map_request(nonce, rloc, eid)[:-6] + lisp.pack_address(eid, iid)
    client.send(secure.ecm(request, rloc, eid), network.rloc(RESOLVER))
    while secure.nonce_of(reply := client.receive(2)) != nonce:
        continue
    return f"{lisp.unpack_address(reply[22:])[1]}/{reply[17]}", reply[16]


@pytest.mark.parametrize("iid", [0, 100])
@pytest.mark.parametrize("theirs", [(ROOT, NODE, SERVER), (RESOLVER,), (ROOT, SERVER, RESOLVER)],
                         ids=["our-resolver", "our-tree", "our-middle"])
@pytest.mark.parametrize("peer, start", [("oor", start_oor), ("lispers", start_lispers)],
                         ids=["oor", "lispers"])
def test_a_mixed_ddt_tree(request, lab, peer, start, theirs, iid):
    path = request.getfixturevalue(peer)
    network, ours = Network(lab, 4, iid), []
    for place in ROOT, NODE, SERVER, RESOLVER:
        namespace = network.node(place, linux=True)
        if place in theirs:
            start(network, namespace, path, place)
        else:
            lines = f"listen add {network.rloc(place)}", *pxtr_config(network, place, iid)
            ours.append(lab.router(namespace, "\n".join(lines), lcores=1))
    client = Peer(network.node(CLIENT, linux=True), network.rloc(CLIENT))
    # On Python 3, lispers.net stops at a Map-Register with SHA-1.
    algorithm, length = (2, 32) if SERVER in theirs and peer == "lispers" else (1, 20)
    client.send(secure.signed(
        secure.REGISTER, 1, [lisp.record(SITES[0], lisp.locator(network.rloc(CLIENT)), iid=iid)],
        SECRET.encode(), secure.PROXY_REPLY | secure.WANT_NOTIFY, algorithm, length, key_id=0),
        network.rloc(SERVER))
    client.receive(secure.NOTIFY)

    assert resolve(network, client, "198.51.100.7", iid) == (SITES[0], 1)
    assert resolve(network, client, "198.51.100.8", iid) == (SITES[0], 1)
    assert resolve(network, client, "198.51.100.70", iid) == (SITES[1], 0)
    # Where a hole lies above its neighbor, OOR names a prefix that does not hold the EID.
    assert resolve(network, client, "198.51.1.1", iid) == (
        "198.51.0.0/23" if NODE in theirs and peer == "lispers" else "198.51.0.0/18", 0)
    # Neither peer's Map-Server says how far a hole reaches.
    assert resolve(network, client, "198.51.100.200", iid) == (
        "198.51.100.200/32" if SERVER in theirs else "198.51.100.128/25", 0)
    if RESOLVER not in theirs:
        assert resolve(network, client, "198.51.100.9", iid) == (SITES[0], 1)
    assert [router.counter("messages-malformed") for router in ours] == [0] * len(ours)
