# SPDX-License-Identifier: BSD-3-Clause
"""Linux hosts talking through pxtr and a live lispers.net. All addresses are IPv4."""
import pytest

from groups import Receiver, Sender
from hosts import transfer
from lab import wait_for
from peers import Lispers, clause
from two_sites import PEER, PEER_LAN, PXTR, PXTR_LAN, Network

SERVER, SECOND_PXTR = 1, 13
SECRET = "site-secret"
KEY = f"key add site id 0 algorithm sha256 secret {SECRET}"
THEIR_PREFIX, OUR_PREFIX = PEER_LAN.prefixes[0], PXTR_LAN.prefixes[0]
THEIR_HOST, OUR_HOST = PEER_LAN.hosts[0], PXTR_LAN.hosts[0]
GROUPS, GROUP = "239.1.0.0/16", "239.1.1.1"
GATEWAY, GATEWAY_MAC = PEER_LAN.addresses(1)[0], "02:00:00:00:01:00"


class LispersNetwork(Network):
    def __init__(self, lab, source, iid=0):
        super().__init__(lab, 4, iid)
        self.source = source
        self.registering = ["role add xtr", KEY, f"map-resolver add {self.rloc(SERVER)}",
                            f"map-server add {self.rloc(SERVER)} key site legacy"]

    def lispers_server(self):
        return Lispers(self.node(SERVER, linux=True), self.source, ["ms", "mr"], clause(
            "lisp site", "site-name = all", f"authentication-key = {SECRET}",
            *(("allowed-prefix", f"instance-id = {self.iid}", f"eid-prefix = {prefix}",
               "accept-more-specifics = yes") for prefix in (THEIR_PREFIX, OUR_PREFIX))))

    def pxtr_server(self):
        return self.lab.router(self.node(SERVER, linux=True), "\n".join([
            f"listen add {self.rloc(SERVER)}", "role add map-server", "role add map-resolver", KEY,
            *(f"site add all prefix {prefix} key site iid {self.iid} legacy more-specifics"
              for prefix in (THEIR_PREFIX, OUR_PREFIX, GROUPS))]), lcores=1)

    def mapping(self, eid, *prefix, rloc=()):
        return clause("lisp database-mapping",
                      ("prefix", f"instance-id = {self.iid}", f"eid-prefix = {eid}", *prefix),
                      ("rloc", f"address = {self.rloc(PEER)}", *rloc))

    def lispers_xtr(self, mappings, proxy_reply=False, key_id=""):
        """Returns it and its host. It takes the packets by pcap, so its kernel forwards none."""
        namespace = self.node(PEER, linux=True)
        host = self.host(namespace, PEER_LAN)
        # It drops what has DF and would exceed 1500 bytes in its tunnel.
        host.ip("link set eth0 mtu 1400")
        namespace.ip(f"link set lan address {GATEWAY_MAC}",
                     f"address add {PEER_LAN.gateways[0]} dev lan")
        xtr = Lispers(namespace, self.source, ["itr", "etr"], "".join([
            clause("lisp interface", "device = lan", f"instance-id = {self.iid}",
                   f"dynamic-eid = {THEIR_PREFIX}"),
            clause("lisp map-resolver", f"address = {self.rloc(SERVER)}"),
            clause("lisp map-server", f"address = {self.rloc(SERVER)}",
                   "authentication-type = sha2", f"authentication-key = {key_id}{SECRET}",
                   "want-map-notify = yes", f"proxy-reply = {'yes' if proxy_reply else 'no'}"),
            mappings]))
        xtr.expect("Capturing packets on interface lan")
        return xtr, host

    def pxtr_xtr(self, proxy_reply=False):
        *lines, registration = self.registering
        xtr, host = self.pxtr(*lines, registration + " proxy-reply" * proxy_reply,
                              self.database("add", PXTR)[0], "set probe-interval 1s")
        wait_for(lambda: xtr.show("map-servers")[0]["notifies"])
        return xtr, host

    def pxtr_edge(self):
        """An edge for the subnet that lispers.net has too. Its host has no address yet."""
        namespace = self.node(SECOND_PXTR, linux=False)
        host = self.lab.namespace()
        self.lab.cable(namespace, "lan", host, "eth0")
        *lines, registration = self.registering
        return self.lab.router(namespace, "\n".join([
            "port add wan device net_af_packet0,iface=wan mtu 1600",
            f"port add lan device net_af_packet1,iface=lan iid {self.iid} mac {GATEWAY_MAC}",
            f"address add {self.on_link(SECOND_PXTR)} port wan",
            f"address add {PEER_LAN.gateways[0]} port lan", f"rloc add {self.rloc(SECOND_PXTR)}",
            f"dynamic-eid add {THEIR_PREFIX} port lan rloc {self.rloc(SECOND_PXTR)} priority 1 "
            f"weight 100 iid {self.iid}", *lines, f"{registration} proxy-reply"]), lcores=1), host


def reach(host, address):
    """lispers.net drops the packets that wait for a mapping."""
    wait_for(lambda: host.ping(address, "-W", "1", count=1), 20)


def understood_all(router):
    assert router.counter("messages-malformed") == router.counter("map-notifies-bad-mac") == 0


@pytest.mark.parametrize("server", ["lispers_server", "pxtr_server"])
@pytest.mark.parametrize("proxy_reply, iid", [(False, 0), (True, 100)])
def test_two_sites_with_lispers(lispers, lab, server, proxy_reply, iid):
    network = LispersNetwork(lab, lispers, iid)
    getattr(network, server)()
    ours, our_host = network.pxtr_xtr(proxy_reply)
    theirs, their_host = network.lispers_xtr(network.mapping(THEIR_PREFIX), proxy_reply)
    theirs.expect("Map-Notify -> record-count: 1")
    reach(our_host, THEIR_HOST)
    transfer(lab, our_host, their_host, THEIR_HOST, 50_000)
    transfer(lab, their_host, our_host, OUR_HOST, 50_000)
    wait_for(lambda: ours.counter("probe-replies-received"))
    assert [rloc["state"] for rloc in ours.show("rlocs")] == ["up"]
    understood_all(ours)


def test_multicast_with_lispers(lispers, lab):
    network = LispersNetwork(lab, lispers)
    server = network.pxtr_server()
    # For multicast it names Key ID 0, and takes its key's ID for the algorithm.
    server.do(KEY.replace("id 0", "id 2"))
    ours, our_host = network.pxtr_xtr()
    ours.do(f"multicast add {GROUPS}")
    theirs, their_host = network.lispers_xtr(network.mapping(THEIR_PREFIX) + clause(
        "lisp group-mapping", "group-name = theirs", f"group-prefix = {GROUPS}",
        f"rle-address = {network.rloc(PEER)}", ("sources", f"address = {OUR_HOST}")), key_id="[2]")
    theirs.namespace.ip("route add 224.0.0.0/4 dev lan")
    theirs.expect("Map-Notify -> record-count: 1")

    sender = Sender(our_host, GROUP)
    sender.send()
    wait_for(lambda: ours.drops().get("no-receiver"))
    receiver = Receiver(their_host, GROUP, OUR_HOST)
    sender.reach(receiver)
    sender.serves(receiver)
    receiver.leave()
    wait_for(lambda: ours.show("multicast-routes")[0]["rlocs"] == [])

    # Its xTR heeds no Map-Notify about a list, and so must not ask before the join.
    sender, receiver = Sender(their_host, "239.1.2.2"), Receiver(our_host, "239.1.2.2", THEIR_HOST)
    wait_for(lambda: server.counter("replication-list-notifies-sent") and
             server.show("replication-lists 239.1.2.2"))
    sender.reach(receiver)
    sender.serves(receiver)
    assert "Traceback" not in theirs.log()
    understood_all(ours)
    understood_all(server)


def test_names_of_lispers_are_kept(lispers, lab):
    network = LispersNetwork(lab, lispers)
    server = network.pxtr_server()
    network.lispers_xtr(network.mapping("'west-edge'") +
                        network.mapping(THEIR_PREFIX, rloc=["rloc-record-name = uplink"]))
    assert [row["name"] for row in wait_for(lambda: server.show("names"), 30)] == ["west-edge"]
    assert "'rloc-name': 'uplink'" in str(server.show("registrations detail"))
    understood_all(server)


def test_lispers_registers_a_mac_address_with_swapped_bytes(lispers, lab):
    network = LispersNetwork(lab, lispers, 100)
    server = network.pxtr_server()
    server.do("site add all prefix 00:00:00:00:00:00/0 key site iid 100 legacy more-specifics")
    network.lispers_xtr(network.mapping("0200-0000-0110/48"))
    row, = wait_for(lambda: server.show("registrations"), 30)
    assert row["prefix"] == "00:02:00:00:10:01/48"
    assert row["locators"][0]["rloc"] == network.rloc(PEER)


class Move:
    """A host on lispers.net's LAN, whose twin on the LAN of pxtr's edge is the same host, moved."""

    def __init__(self, lab, source, server):
        self.network = network = LispersNetwork(lab, source, 100)
        self.server = getattr(network, server)()
        self.edge, self.at_pxtr = network.pxtr_edge()
        self.watcher, _ = network.pxtr_xtr(proxy_reply=True)
        self.theirs, self.at_lispers = network.lispers_xtr(
            network.mapping(THEIR_PREFIX, "dynamic-eid = yes"), proxy_reply=True)
        self.at_lispers.ip("link set eth0 down")

    def to_pxtr(self):
        self.at_lispers.ip("link set eth0 down")
        self.at_pxtr.ip(f"address add {THEIR_HOST}/24 dev eth0",
                        f"route add default via {GATEWAY}")
        reach(self.at_pxtr, OUR_HOST)

    def to_lispers(self):
        self.at_pxtr.ip("address flush dev eth0")
        self.at_lispers.ip("link set eth0 up", f"route replace default via {GATEWAY}")
        reach(self.at_lispers, OUR_HOST)

    def watcher_follows(self, number):
        wait_for(lambda: [rloc["rloc"] for rloc in self.watcher.show("rlocs")] ==
                 [self.network.rloc(number)])


@pytest.mark.parametrize("server", ["lispers_server", "pxtr_server"])
def test_host_moves_from_pxtr_to_lispers(lispers, lab, server):
    move = Move(lab, lispers, server)
    move.to_pxtr()
    move.to_lispers()
    assert move.edge.counter("dynamic-eids-moved-away") == 1
    assert move.edge.show("dynamic-eids") == []
    move.watcher_follows(PEER)
    understood_all(move.edge)


@pytest.mark.parametrize("server", ["lispers_server", "pxtr_server"])
def test_host_moves_from_lispers_to_pxtr(lispers, lab, server):
    move = Move(lab, lispers, server)
    move.to_lispers()
    move.to_pxtr()
    assert [row["host"] for row in move.edge.show("dynamic-eids")] == [THEIR_HOST]
    move.watcher_follows(SECOND_PXTR)
    if server == "pxtr_server":
        move.theirs.expect("Map-Notify -> record-count: 1, nonce: 0x0,")
        move.theirs.expect("Map-Notify-Ack -> record-count: 0, nonce: 0x0,")
        understood_all(move.server)


def test_lispers_reads_our_vxlan(lispers, lab):
    """It has VXLAN only for MAC EIDs, and delivers no frame. So its log has to tell."""
    network = LispersNetwork(lab, lispers, 100)
    theirs, _ = network.lispers_xtr(network.mapping("0200-0000-0110/48") +
                                    clause("lisp xtr-parameters", "data-plane-logging = yes"))
    _, our_host = network.pxtr(
        "role add xtr", "set probe-interval off", network.database("add", PXTR)[0],
        "instance add 100 encapsulation vxlan router-mac 02:00:00:00:01:10",
        f"map-cache add {THEIR_PREFIX} rloc {network.rloc(PEER)} priority 1 weight 100 iid 100")
    our_host.ping(THEIR_HOST, "-W", "0.1")
    theirs.expect(r"Bridge packet for EIDs \[100\]0270-7874-7200 -> \[100\]0200-0000-0110")


def test_nat_traversal_of_lispers_is_refused_as_a_site(lispers, lab):
    network = LispersNetwork(lab, lispers)
    server = network.pxtr_server()
    network.lispers_xtr(network.mapping(THEIR_PREFIX, rloc=["interface = wan"]) +
                        clause("lisp xtr-parameters", "nat-traversal = yes"))
    wait_for(lambda: server.counter("info-requests-refused"), 30)
    assert server.counter("info-replies-sent") == 0


def test_nat_traversal_of_lispers_is_refused_as_a_map_server(lispers, lab):
    network = LispersNetwork(lab, lispers)
    network.lispers_server()
    *lines, registration = network.registering
    xtr, _ = network.pxtr(*lines, registration + " nat-traversal", network.database("add", PXTR)[0])
    wait_for(lambda: xtr.counter("info-requests-unanswered"))
    assert xtr.show("nat")["state"] == "discovering" and xtr.counter("map-registers-sent") == 0
