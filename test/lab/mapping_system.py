# SPDX-License-Identifier: BSD-3-Clause
"""A mapping system on kernel sockets, and scripted peers that talk to it."""
import socket

import pytest

import lisp
import secure

SERVER, SECOND_SERVER = "192.0.2.100", "192.0.2.101"
ETR, ITR = "192.0.2.7", "192.0.2.1"
XTR_ID = "0123456789abcdef0123456789abcdef"
OTK = bytes(range(16))
RECORD = lisp.record("10.1.0.0/16", lisp.locator(ETR))
KEYS = """
key add site id 1 algorithm {algorithm} secret site-secret
key add itr id 1 algorithm sha256-hkdf secret itr-secret
"""
SERVER_CONFIG = KEYS + f"""
listen add {{address}}
role add map-server
role add map-resolver
site add west prefix 10.0.0.0/8 key site more-specifics
site add west prefix 10.0.0.0/8 key site iid 7 more-specifics
subscriber add {XTR_ID} site-id 5 key itr
"""
ETR_CONFIG = KEYS + f"""
listen add {ETR}
role add etr
database add 10.1.0.0/16 rloc {ETR} priority 1 weight 100 ttl 60m
"""


class Peer:
    def __init__(self, namespace, address):
        with namespace.entered():
            self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        namespace.lab.cleanup.callback(self.socket.close)
        self.socket.bind((address, lisp.CONTROL_PORT))

    def send(self, message, to=SERVER):
        self.socket.sendto(message, (to, lisp.CONTROL_PORT))

    def receive(self, kind=None, timeout=10):
        self.socket.settimeout(timeout)
        while kind not in (None, (message := self.socket.recv(2000))[0] >> 4):
            continue
        return message

    def expect_nothing(self):
        with pytest.raises(TimeoutError):
            self.receive(timeout=0.3)

    def register(self, nonce, *records, flags=secure.PROXY_REPLY, secret=b"site-secret", **form):
        self.send(secure.signed(secure.REGISTER, nonce, records or [RECORD], secret,
                                flags | secure.WANT_NOTIFY, **form))


def addressed(lab):
    """A namespace with all of those addresses."""
    namespace = lab.namespace()
    namespace.ip(*(f"address add {address}/32 dev lo" for address in
                   (ITR, ETR, SERVER, SECOND_SERVER)))
    return namespace


def launch(net, config, algorithm="sha256-hkdf", address=SERVER, **options):
    return net.lab.router(net, config.format(algorithm=algorithm, address=address), lcores=1,
                          **options)
