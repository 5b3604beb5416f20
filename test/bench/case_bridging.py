# SPDX-License-Identifier: BSD-3-Clause
"""An `ethernet` instance over VXLAN: its cycles in each direction, beside VPP's bridge domain."""
import contextlib
import random
import struct

import loads
import network
import pages
import tables
import traffic
from case_cycles import FLOWS, start_vpp, verify
from network import Network
from programs import Tool
from result import Result
from vpp import HEAP_MB

# Half are on this router's link, and half at the others.
MACS = 100_000
VNI, VLAN = 100, 30
HEADER = struct.pack("!II", 1 << 27, VNI << 8)
RLOCS = [rloc for rloc, in tables.locator_sets([4])]
GOAL = 3


class Bridge:
    """The stations' VLAN is on the port that frames come in by, or on the one they leave by."""

    def __init__(self, inward):
        rng = random.Random(0)
        makers = [bytes([2, *rng.randbytes(2)]) for _ in range(20)]
        macs = [makers[n % len(makers)] + n.to_bytes(3, "big")
                for n in rng.sample(range(1 << 24), MACS)]
        self.inward, self.local = inward, macs[:MACS // 2]
        self.remote = {mac: index % len(RLOCS) for index, mac in enumerate(macs[MACS // 2:])}

    def frames(self):
        rng, own = random.Random(1), int(tables.ADDRESS[4](traffic.OWN_RLOC[4]))
        sources = [int(tables.ADDRESS[4](rloc)) for rloc in RLOCS]
        flows = traffic.shuffled(loads.both_families(FLOWS, lambda version, n: traffic.flows(
            version, [network.EID_SPACE[version]], n)))
        ends = zip(flows, rng.choices(self.local, k=FLOWS), rng.choices(list(self.remote), k=FLOWS))
        if self.inward:
            return traffic.tag([far + near + flow[12:] for flow, near, far in ends], VLAN)
        return [traffic.ETHER[4] +
                traffic.udp(4, sources[self.remote[far]], own, 0xc000 | rng.getrandbits(14),
                            36 + len(flow), traffic.VXLAN_PORT, ttl=57) +
                HEADER + near + far + flow[12:] for flow, near, far in ends]

    def greetings(self):
        return traffic.tag([mac + mac + traffic.ETHER[4][12:] + bytes(46) for mac in self.local],
                           VLAN)

    def pxtr_config(self):
        return Network({}).pxtr_base("p1", "p0") + "\n".join([
            "role add xtr", f"set mac-limit {MACS}",
            f"instance add {VNI} encapsulation vxlan ethernet",
            f"vlan add lan port {'p0' if self.inward else 'p1'} id {VLAN} iid {VNI}",
            *(f"map-cache add {mac.hex(':')} iid {VNI} rloc {RLOCS[index]} priority 1 weight 1"
              for mac, index in self.remote.items())]) + "\n"

    def vpp_base(self, ingress, egress):
        """As pxtr does, it learns from its link and not from its tunnels."""
        port = ingress if self.inward else egress
        lines = Network({}).vpp_base(ingress, egress) + [
            "create bridge-domain 1", f"create sub-interfaces {port} {VLAN}",
            f"set interface state {port}.{VLAN} up", f"set interface l2 bridge {port}.{VLAN} 1",
            f"set interface l2 tag-rewrite {port}.{VLAN} pop 1"]
        for index, rloc in enumerate(RLOCS):
            lines += [f"create vxlan tunnel src {traffic.OWN_RLOC[4]} dst {rloc} vni {VNI}",
                      f"set interface l2 bridge vxlan_tunnel{index} 1 1",
                      f"set interface l2 learn vxlan_tunnel{index} disable"]
        return lines

    def vpp_mappings(self):
        for mac, index in self.remote.items():
            yield f"l2fib add {mac.hex(':')} 1 vxlan_tunnel{index} static\n"
        for mac in [] if self.inward else self.local:
            yield f"l2fib add {mac.hex(':')} 1 pg1.{VLAN} static\n"

    def is_right(self, frame, output):
        if not self.inward:
            return traffic.untag(output) == (VLAN, frame[50:])
        inner, rloc = traffic.untag(frame)[1], tables.ADDRESS[4](RLOCS[self.remote[frame[:6]]])
        return output == (
            traffic.to_gateway(4) +
            traffic.with_checksum(struct.pack("!HHIBBH", 0x4500, 36 + len(inner), 0x4000, 64, 17, 0)
                                  + tables.ADDRESS[4](traffic.OWN_RLOC[4]).packed + rloc.packed) +
            bytes([0xc0 | output[34], output[35]]) +
            struct.pack("!3H", traffic.VXLAN_PORT, 16 + len(inner), 0) + HEADER + inner)


def measure(options, directory, name, bridge):
    frames, captures = bridge.frames(), [directory / "load0.pcap", directory / "greetings.pcap"]
    traffic.write_capture(captures[0], frames)
    traffic.write_capture(captures[1], bridge.greetings())
    (directory / "conf").write_text(bridge.pxtr_config())
    with contextlib.ExitStack() as stack:
        huge = stack.enter_context(pages.reserve(HEAP_MB + 1024))
        harness = Tool(stack, "harness", [directory / "conf", *captures], huge)
        if harness.ask("learn", 1, 0) != len(bridge.local):
            raise SystemExit("pxtr did not learn its stations")
        verify(harness, 0, bridge, frames)
        vpp = options.vpp and start_vpp(stack, options, huge, bridge, captures[:1])
        result = Result(name + ("" if huge else ", small pages"), "cycles", [],
                        "VPP" if vpp else "", goal=GOAL)
        if vpp:  # It learns its stations from the load.
            vpp.cycles("load0", 1, 1)
        for _ in range(options.rounds):
            result.pxtr.append(harness.ask("cycles", 0, options.seconds))
            if vpp:
                result.peer.append(vpp.cycles("load0", options.seconds, 1))
        return result


def bridging(options, prefixes, directory):
    for way, inward in ("in", True), ("out", False):
        yield measure(options, directory, f"bridged VXLAN, 100k MAC addresses, {way}",
                      Bridge(inward))


CASES = {"bridging": bridging}
