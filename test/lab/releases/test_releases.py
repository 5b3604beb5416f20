# SPDX-License-Identifier: BSD-3-Clause
"""Each folder here is a release. Its files must open whole, and its names must stay."""
import gzip
import json
import time

import pytest

import lisp
import release
import secure
from lab import wait_for
from mapping_system import ETR, ITR, SERVER, Peer, launch
from tools import fake_clock

pytestmark = pytest.mark.parametrize(
    "folder", sorted(path.parent for path in release.HERE.glob("*/names.txt")),
    ids=lambda folder: folder.name)


def upgraded(net, folder, name):
    """A router that is about to start on the release's files, and what the release showed."""
    router = launch(net, release.ROUTERS[name], start=False)
    (router.directory / "state").mkdir()
    for packed in (folder / name).iterdir():
        (router.directory / "state" / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    return router, json.loads((folder / "shown.json").read_text())[name]


def pick(rows, *keys):
    return [{key: row[key] for key in keys} for row in rows]


def test_no_released_name_is_gone(lab, folder):
    assert set((folder / "names.txt").read_text().splitlines()) - release.names(lab) == set()


def test_server_keeps_its_nonces_subscriptions_and_used_keys(net, folder):
    server, shown = upgraded(net, folder, "server")
    etr, itr = Peer(net, ETR), Peer(net, ITR)
    server.start()
    keys = "iid", "prefix", "xtr-id", "rloc", "kind"
    assert pick(server.show("subscriptions"), *keys) == pick(shown, *keys) != []

    etr.register(release.REGISTER_NONCE)
    wait_for(lambda: server.show("sites")[0]["reason"] == "replay")
    etr.register(release.REGISTER_NONCE + 1)
    etr.receive(secure.NOTIFY)
    publication = itr.receive(secure.NOTIFY)
    assert secure.nonce_of(publication) > release.SUBSCRIPTION_NONCE
    assert secure.is_authentic(publication, release.pubsub_key())

    itr.send(release.subscription_request(1 << 40))
    wait_for(lambda: server.counter("subscriptions-refused") == 1)


def test_server_denies_nothing_until_its_file_has_the_registrations(net, folder):
    server, _ = upgraded(net, folder, "server")
    etr, itr = Peer(net, ETR), Peer(net, ITR)
    server.start()
    itr.send(secure.ecm(secure.map_request(1, ITR, "10.1.0.1"), ITR, "10.1.0.1"))
    wait_for(lambda: server.counter("map-requests-deferred") == 1)
    etr.register(release.REGISTER_NONCE + 1)
    etr.receive(secure.NOTIFY)
    server.stop()
    assert [row["prefix"] for row in server.start().show("registrations")] == ["10.1.0.0/16"]
    etr.register(release.REGISTER_NONCE + 1)
    wait_for(lambda: server.show("sites")[0]["reason"] == "replay")


def test_etr_goes_on_above_its_stored_nonces(net, folder):
    etr, last_nonce = upgraded(net, folder, "etr")
    server = Peer(net, SERVER)
    etr.start()
    # Without the file it would start from the date, and so be higher by billions.
    assert 0 < secure.nonce_of(server.receive(secure.REGISTER)) - last_nonce < 1 << 20


def test_itr_keeps_its_mappings_and_refuses_old_publications(net, folder):
    itr, shown = upgraded(net, folder, "itr")
    header = (itr.directory / "state/map-cache").read_bytes()
    fake_clock(itr)(int.from_bytes(header[19:27], "big") // 1000 + 60 - int(time.time()))
    server = Peer(net, SERVER)
    itr.start()
    rows = itr.show("map-cache")
    keys = "iid", "prefix", "from", "action"
    assert pick(rows, *keys) == pick(shown, *keys) and len(rows) == len(release.PUBLISHED)
    for row, old in zip(rows, shown):
        keys = "rloc", "state", "priority", "weight"
        assert pick(row["locators"], *keys) == pick(old["locators"], *keys)
        assert 55 < old["expires-s"] - row["expires-s"] < 180

    release.publish(server, release.PUBLICATION_NONCE - 1, lisp.record("10.1.0.0/16", ttl=0))
    wait_for(lambda: itr.counter("replays") == 1)
