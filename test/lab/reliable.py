# SPDX-License-Identifier: BSD-3-Clause
"""Either end of registration over TCP, written from the draft's diagrams."""
import collections
import socket
import struct

from scapy.layers.inet import IP, TCP
from scapy.utils import wrpcap

import lisp
from lab import run

ERROR, REGISTRATION, ACK, REJECTION, REFRESH, NOTIFICATION = range(16, 22)
END_MARKER = bytes.fromhex("9facade9")

Message = collections.namedtuple("Message", "kind id data")


def pack(kind, data, number=0):
    return struct.pack("!HHI", kind, 12 + len(data), number) + data + END_MARKER


def split(stream):
    """Yields the messages of a stream that holds only whole ones."""
    while stream:
        kind, length, number = struct.unpack_from("!HHI", stream)
        assert stream[length - 4:length] == END_MARKER
        yield Message(kind, number, stream[8:length - 4])
        stream = stream[length:]


def pack_prefix(prefix, iid=0):
    address, length = prefix.split("/")
    return bytes([int(length)]) + lisp.pack_address(address, iid)


def unpack_prefix(data):
    iid, address, rest = lisp.unpack_address(data[1:])
    assert rest == b""
    return iid, f"{address}/{data[0]}"


class Session:
    def __init__(self, lab, connection):
        self.lab, self.socket, self.received = lab, connection, []
        lab.cleanup.callback(connection.close)
        connection.settimeout(10)

    def send(self, kind, data, number=0):
        self.socket.sendall(pack(kind, data, number))

    def read(self, length):
        data = b""
        while len(data) < length:
            data += (more := self.socket.recv(length - len(data)))
            if not more:
                raise ConnectionResetError
        return data

    def receive(self, kind=None):
        head = self.read(4)
        self.received.append(head + self.read(int.from_bytes(head[2:], "big") - 4))
        message, = split(self.received[-1])
        assert kind in (None, message.kind)
        return message

    def dissected(self, *fields):
        """What tshark reads in each message that was received. It must find nothing wrong."""
        path, packets, sequence = self.lab.directory / "session.pcap", [], 0
        for message in self.received:
            header = TCP(sport=lisp.CONTROL_PORT, dport=50000, flags="PA", seq=sequence, ack=1)
            packets.append(IP(src="192.0.2.1", dst="192.0.2.2") / header / message)
            sequence += len(message)
        wrpcap(str(path), packets)
        rows = [line.split("\t") for line in run(
            "tshark", "-r", path, "-T", "fields", "-e_ws.expert", "-e_ws.malformed",
            "-elisp-tcp.message.end_marker", *(f"-e{f}" for f in fields)).stdout.splitlines()]
        assert [row[:3] for row in rows] == [["", "", "0x9facade9"]] * len(packets), rows
        return [" ".join(filter(None, row[3:])) for row in rows]


def tcp_socket(namespace, address, port):
    with namespace.entered():
        made = socket.socket()
    namespace.lab.cleanup.callback(made.close)
    made.settimeout(10)
    made.bind((address, port))
    return made


def connect(namespace, source, server):
    connection = tcp_socket(namespace, source, 0)
    connection.connect((server, lisp.CONTROL_PORT))
    return Session(namespace.lab, connection)


def listen(namespace, address):
    listener = tcp_socket(namespace, address, lisp.CONTROL_PORT)
    listener.listen()
    return listener
