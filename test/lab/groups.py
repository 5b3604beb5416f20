# SPDX-License-Identifier: BSD-3-Clause
"""Linux's own multicast senders and receivers, on a host's eth0."""
import select
import socket
import struct

PORT = 5000
MCAST_JOIN_GROUP, MCAST_JOIN_SOURCE_GROUP = 42, 46
IP_MTU_DISCOVER = 10


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def storage(address):
    """A struct sockaddr_storage."""
    family = family_of(address)
    return (struct.pack("H2x", family) + bytes(4 * (":" in address)) +
            socket.inet_pton(family, address)).ljust(128, b"\0")


def open_socket(host, group):
    with host.entered():
        made = socket.socket(family_of(group), socket.SOCK_DGRAM)
        index = socket.if_nametoindex("eth0")
    host.lab.cleanup.callback(made.close)
    return made, socket.IPPROTO_IPV6 if ":" in group else socket.IPPROTO_IP, index


class Receiver:
    def __init__(self, host, group, source=None):
        self.socket, level, index = open_socket(host, group)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.bind((group, PORT))
        self.socket.setsockopt(
            level, MCAST_JOIN_SOURCE_GROUP if source else MCAST_JOIN_GROUP,
            struct.pack("I4x", index) + storage(group) + (storage(source) if source else b""))

    def take(self, count, quiet=0.1):
        """Waits for so many, and returns them with any that follow."""
        taken = []
        while select.select([self.socket], [], [], 5 if len(taken) < count else quiet)[0]:
            taken.append(self.socket.recv(65536))
        return taken

    def leave(self):
        self.socket.close()


class Sender:
    def __init__(self, host, group, ttl=8):
        self.group, self.sent = group, 0
        self.socket, level, index = open_socket(host, group)
        if ":" in group:
            self.socket.setsockopt(level, socket.IPV6_MULTICAST_HOPS, ttl)
            self.socket.setsockopt(level, socket.IPV6_MULTICAST_IF, index)
        else:
            self.socket.setsockopt(level, socket.IP_MULTICAST_TTL, ttl)
            self.socket.setsockopt(level, socket.IP_MULTICAST_IF, struct.pack("8xi", index))

    def allow_fragments(self):
        self.socket.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, 0)

    def send(self, count=1, size=100):
        """Returns what it has sent."""
        payloads = [str(self.sent + number).encode().ljust(size) for number in range(count)]
        self.sent += count
        for payload in payloads:
            self.socket.sendto(payload, (self.group, PORT))
        return payloads

    def reach(self, *receivers):
        """Sends until each has had a packet, and leaves none unread."""
        for receiver in receivers:
            for _ in range(300):
                if self.send() and receiver.take(0, 0.03):
                    break
            else:
                raise AssertionError(f"nothing arrives for {self.group}")
        for receiver in receivers:
            receiver.take(0)

    def serves(self, *receivers, size=100):
        """Each gets every packet once, and in order."""
        sent = self.send(20, size)
        for receiver in receivers:
            assert receiver.take(len(sent), 0.05) == sent
