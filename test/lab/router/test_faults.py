# SPDX-License-Identifier: BSD-3-Clause
"""The clock, the disk and the process fail. test/unit/survival has the faults within the router."""
import contextlib
import os
import random
import select
import signal
import time


import lisp
import secure
from lab import run, wait_for
from mapping_system import (ETR, ETR_CONFIG, RECORD, SECOND_SERVER, SERVER, SERVER_CONFIG, Peer,
                            launch)
from testbed import FAR_RLOC, PROXY, build, to_eid
from tools import fake_clock


KILLS = 100
DAY = 24 * 3600
REGISTERING = ETR_CONFIG + f"map-server add {SERVER} key site\n"


def learn(bed):
    bed.edge.send(to_eid())
    request = lisp.read_request(bed.core.packet())
    bed.core.send(lisp.reply_to(request, lisp.record("10.1.0.0/16", lisp.locator(FAR_RLOC[4]))))
    lisp.decapsulate(bed.core.packet())


def forwards(bed):
    bed.edge.send(to_eid())
    return lisp.decapsulate(bed.core.packet()).outer.dst == FAR_RLOC[4]


def saved_at(router):
    """The Unix time in the header of the saved Map-Cache, or 0."""
    with contextlib.suppress(FileNotFoundError):
        header = (router.directory / "state/map-cache").read_bytes()
        return int.from_bytes(header[19:27], "big") / 1000
    return 0


def test_mappings_keep_their_time_when_the_wall_clock_jumps(lab):
    bed = build(lab, PROXY + "set save-interval 1s\n", start=False)
    jump = fake_clock(bed.router)
    bed.router.start()
    learn(bed)
    for offset in 400 * DAY, -400 * DAY, 0:
        jump(offset)
        wait_for(lambda: abs(saved_at(bed.router) - time.time() - offset) < 60)
        assert forwards(bed) and 3500 < bed.router.show("map-cache")[0]["expires-s"] <= 3600

    # While it is stopped, a step back lengthens nothing, and a step forward counts as time.
    bed.router.stop()
    jump(-DAY)
    assert 3500 < bed.router.start().show("map-cache")[0]["expires-s"] <= 3600
    bed.router.stop()
    jump(0)
    assert bed.router.start().show("map-cache") == []
    learn(bed)


def test_nonces_rise_when_the_wall_clock_jumps(net):
    server, etr = Peer(net, SERVER), launch(net, REGISTERING, start=False)
    jump, nonces = fake_clock(etr), []
    for offset in 400 * DAY, -400 * DAY, 0:
        jump(offset)
        etr.start()
        nonces.append(secure.nonce_of(server.receive(secure.REGISTER)))
        etr.kill()
        nonces += waiting_nonces(server)
    assert nonces == sorted(set(nonces))
    assert nonces[0] >> 32 > time.time() + 399 * DAY, "the first comes from the date"


def test_map_cache_is_saved_again_once_the_disk_has_room(lab):
    bed = build(lab, PROXY + "set save-interval 1s\n", start=False)
    state = bed.router.directory / "state"
    state.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", state)
    lab.cleanup.callback(run, "umount", "-l", state)
    run("dd", "if=/dev/zero", f"of={state}/filler", "bs=4k", check=False)
    bed.router.start()
    learn(bed)
    wait_for(lambda: "No space left" in bed.router.log())
    assert forwards(bed) and os.listdir(state) == ["filler"]
    (state / "filler").unlink()
    wait_for(lambda: saved_at(bed.router))
    bed.router.kill()
    bed.router.start()
    assert forwards(bed)


def waiting_nonces(peer, timeout=0):
    """Of the messages that have come. If there are none it waits for one, at most so long."""
    nonces = []
    while select.select([peer.socket], [], [], 0 if nonces else timeout)[0]:
        nonces.append(secure.nonce_of(peer.socket.recv(2000)))
    return nonces


class Registrations:
    """The two peers of a router that is both an ETR and a Map-Server, so that a kill hits both."""

    def __init__(self, net):
        self.server, self.etr = Peer(net, SECOND_SERVER), Peer(net, ETR)
        self.used, self.acknowledged, self.offered = [], [], 0

    def serve(self, timeout=0):
        nonces = waiting_nonces(self.server, timeout)
        for nonce in nonces:
            self.server.send(secure.signed(secure.NOTIFY, nonce, [RECORD], b"site-secret"))
        self.used += nonces
        return nonces

    def register(self, timeout):
        self.offered += 1
        self.etr.register(self.offered)
        self.acknowledged += (nonces := waiting_nonces(self.etr, timeout))
        return nonces

    def replay(self):
        """Answers come in order, so one to the replay would come before the other's."""
        for nonce in self.acknowledged[-1:]:
            self.etr.register(nonce)
        assert self.register(30) == [self.offered]

    def collect(self):
        self.used += waiting_nonces(self.server)
        self.acknowledged += waiting_nonces(self.etr)


def test_kills_during_registration_reuse_no_nonce_and_forget_none(net):
    config = SERVER_CONFIG + f"role add etr\nmap-server add {SECOND_SERVER} key site\n" + "".join(
        f"database add 11.{n // 256}.{n % 256}.0/24 rloc {SERVER} priority 1 weight 1\n"
        for n in range(5000))
    router, peers = launch(net, config, start=False, memory=128), Registrations(net)
    chance, starting_time = random.Random(1), 0

    for life in range(KILLS):
        with open(router.directory / "log", "a") as log:
            process = net.start(*router.command, stdout=log, stderr=log, env=router.environment)
        began = time.monotonic()
        if life % 4 == 1:
            # About when it opens the store and reserves its nonces.
            time.sleep(starting_time * chance.uniform(0.8, 1))
        else:
            assert peers.serve(60), router.log()
            starting_time = time.monotonic() - began
            peers.replay()
            end = time.monotonic() + chance.uniform(0, 0.02)
            while time.monotonic() < end:
                peers.serve()
                peers.register(chance.uniform(0, 0.001))
        process.kill()
        assert process.wait(30) == -signal.SIGKILL, router.log()
        peers.collect()

    router.start()
    peers.replay()
    wait_for(lambda: peers.serve(0.1) == [] and
             router.show("map-servers")[0]["state"] == "registered")
    print(len(peers.used), "nonces used;", len(peers.acknowledged), "of", peers.offered, "taken")
    assert peers.used == sorted(set(peers.used))
    assert peers.acknowledged == sorted(set(peers.acknowledged))
