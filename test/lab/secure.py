# SPDX-License-Identifier: BSD-3-Clause
"""Authenticated messages, written from the text of RFC 9301 5.6 and RFC 9303."""
import hmac
import struct

from cryptography.hazmat.primitives.keywrap import aes_key_unwrap, aes_key_wrap
from scapy.layers.inet import UDP

import lisp
from wire import ip

REGISTER, NOTIFY, NOTIFY_ACK = 3, 4, 5
PROXY_REPLY, CAN_SIGN, HAS_XTR_ID, WANT_NOTIFY = 1 << 27, 1 << 26, 1 << 25, 1 << 8
SALTS = {REGISTER: b"Map-Register Authentication", NOTIFY: b"Map-Notify Authentication",
         NOTIFY_ACK: b"Map-Notify-Ack Authentication"}
SHA256 = AES_WRAP = 2


def hkdf(material, salt=b"", length=16):
    return hmac.digest(hmac.digest(salt, material, "sha256"), b"\1", "sha256")[:length]


def mac_of(message, secret):
    """message ends with its last record."""
    algorithm, length = message[13], int.from_bytes(message[14:16], "big")
    if algorithm == 3:
        secret = hkdf(message[4:12] + secret, SALTS[message[0] >> 4], 32)
    zeroed = message[:16] + bytes(length) + message[16 + length:]
    return hmac.digest(secret, zeroed, "sha1" if algorithm == 1 else "sha256")[:length]


def signed(kind, nonce, records, secret, flags=0, algorithm=3, length=16, key_id=1):
    head = struct.pack("!IQBBH", kind << 28 | flags | len(records), nonce, key_id, algorithm,
                       length)
    body = b"".join(records)
    return head + mac_of(head + bytes(length) + body, secret) + body


def is_authentic(message, secret):
    mac = mac_of(message, secret)
    return len(mac) >= 12 and message[16:].startswith(mac)


def nonce_of(message):
    return int.from_bytes(message[4:12], "big")


def wrapping_key(nonce, secret):
    return hkdf(struct.pack("!Q", nonce) + b"OTK-Key-Wrap" + secret)


def security_data(otk, nonce, secret, eid_ad=struct.pack("!HH", 4, SHA256)):
    return (struct.pack("!BxHHBB", 1, SHA256, 28, 1, AES_WRAP) +
            aes_key_wrap(wrapping_key(nonce, secret), otk) + eid_ad)


def open_security_data(ecm, secret):
    """Returns the nonce, the one-time key and the EID-AD."""
    assert ecm[0] == 0x88 and ecm[4] == 1 and ecm[11] == AES_WRAP
    end = 36 + int.from_bytes(ecm[36:38], "big")
    nonce = nonce_of(ecm[end + (28 if ecm[end] >> 4 == 4 else 48):])
    return nonce, aes_key_unwrap(wrapping_key(nonce, secret), ecm[12:36]), ecm[36:end]


def with_hmac(data, key):
    return data + hmac.digest(key, data + bytes(16), "sha256")[:16]


def eid_ad(prefix, itr_otk):
    address, length = prefix.split("/")
    record = bytes([0, int(length)]) + lisp.pack_address(address)
    return with_hmac(struct.pack("!HHBxH", 24 + len(record), SHA256, 1, SHA256) + record, itr_otk)


def signed_reply(reply, authorization, ms_otk):
    return with_hmac(bytes([reply[0] | 2]) + reply[1:] + b"\1\0\0\0" + authorization +
                     struct.pack("!HH", 20, SHA256), ms_otk)


def map_request(nonce, itr_rloc, *eids, flags=0, notify=False, trailer=b""):
    records = b"".join(bytes([notify << 7, 32]) + lisp.pack_address(eid) for eid in eids)
    return (struct.pack("!IQH", 1 << 28 | flags | len(eids), nonce, 0) +
            lisp.pack_address(itr_rloc) + records + trailer)


def ecm(request, src, eid, port=lisp.CONTROL_PORT, security=b""):
    inner = ip(src, eid) / UDP(sport=port, dport=lisp.CONTROL_PORT) / request
    return bytes([0x88 if security else 0x80, 0, 0, 0]) + security + bytes(inner)
