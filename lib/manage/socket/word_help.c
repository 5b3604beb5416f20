/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/socket/word_help.h"

static const char *const families[][2] = {
	{"show", "Shows the router's state."},
	{"set", "Changes a setting."},
	{"clear", "Forgets counters or learned mappings."},
	{"show port", "Asks a port's driver."},
	{"clear port", "Resets the counters of a port's driver."},
};

/* Most words mean the same in every command. An entry for one command comes before the others. */
static const struct {
	const char *word;
	const char *help;
	const char *command;
} meanings[] = {
	{"action", "What happens to the packets, in place of a tunnel."},
	{"active-backup", "One member carries the traffic, and another takes over if it fails."},
	{"adaptive", "Idle lcores nap."},
	{"address", "An IPv4 or IPv6 address."},
	{"alert", "Also what needs action at once."},
	{"algorithm", "How messages are signed."},
	{"all", "Every port."},
	{"anycast", "Other routers have this RLOC too."},
	{"blackhole", "Discards the packets in silence."},
	{"buffer", "How many megabytes of changes may wait."},
	{"busy", "Lcores never stop polling."},
	{"check", "Prints the difference, and changes nothing."},
	{"confirm", "Undoes the reload after this time, unless it is confirmed."},
	{"count", "How many requests go to each hop.", "traceroute"},
	{"count", "How many."},
	{"critical", "Also critical conditions."},
	{"debug", "Everything."},
	{"default", "The prefix of all addresses."},
	{"destination", "The destination address."},
	{"detail", "Prints everything about each row, as a paragraph."},
	{"device", "A PCI address, a Linux interface, or a DPDK virtual device with its options."},
	{"dport", "The destination port."},
	{"drop", "Discards them."},
	{"dropped", "Only packets that are dropped."},
	{"dst", "Only packets to this prefix."},
	{"eid", "An endpoint's address, or a prefix."},
	{"emergency", "Only that the system is unusable."},
	{"encapsulation", "The kind of header that its tunnels have."},
	{"error", "Also errors."},
	{"ethernet", "Bridges frames, in place of routing packets."},
	{"etr", "Egress Tunnel Router: takes packets out of tunnels for its site."},
	{"file", "Another file than the router's own."},
	{"force", "Goes ahead though every port, listener or role would go.", "reload"},
	{"force", "Overwrites edits that were never loaded, or a file with errors.", "save"},
	{"group", "The group policy ID that VXLAN carries for the packets that come in here."},
	{"hops", "The most hops to try."},
	{"icmp", "ICMP or ICMPv6."},
	{"id", "The VLAN ID.", "vlan"},
	{"id", "The Key ID, which both ends must have.", "key"},
	{"iid", "The instance: a separate address space, as a VRF is."},
	{"info", "Also ordinary events."},
	{"interval", "The time between requests."},
	{"itr", "Ingress Tunnel Router: puts its site's packets into tunnels."},
	{"key", "The name of a `key`."},
	{"lacp", "All members carry traffic, as agreed by IEEE 802.3ad."},
	{"legacy", "The peer authenticates as RFC 6830 says, with no check for replays."},
	{"linux", "Mirrors it in the kernel, as a tap of this name."},
	{"lisp", "LISP's own header, on UDP port 4341."},
	{"lisp-gpe", "LISP's header with a Next Protocol field (RFC 9305)."},
	{"lisp-sec", "Uses LISP-SEC, which has replies signed."},
	{"locked", "The subscriber cannot change or end it."},
	{"mac", "The MAC address."},
	{"map-resolver", "Takes the ITRs' requests."},
	{"map-server", "Takes the sites' registrations."},
	{"mappings", "Each registered prefix by itself, in place of the whole eid-space."},
	{"members", "The ports, with commas between them."},
	{"merge", "Has the server join these locators to those of the site's other ETRs."},
	{"mode", "How the members share the traffic."},
	{"more-specifics", "The site may also register any prefix within this one."},
	{"mtu", "The longest IP packet, in bytes."},
	{"name", "Its name."},
	{"native", "Forwards them without a tunnel, or through a PETR."},
	{"nonce", "The first nonce, which both ends must have."},
	{"notice", "Also changes, and who made them."},
	{"off", "Turns it off."},
	{"offloads", "Whether the device computes checksums."},
	{"on", "Turns it on."},
	{"optional", "A peer without LISP-SEC is served and believed too."},
	{"own-nonces", "Each router that has this key counts its own nonces."},
	{"path", "The RTRs on the way to the RLOC, with commas between them."},
	{"peer", "The address at the far end of a point-to-point link."},
	{"petr", "Proxy ETR: takes LISP sites' packets out of tunnels for the Internet."},
	{"pitr", "Proxy ITR: puts the Internet's packets for LISP sites into tunnels."},
	{"port", "Only packets that arrive on this port, bond or VLAN.", "trace"},
	{"port", "A port, bond or VLAN."},
	{"prefix", "An IPv4 or IPv6 prefix."},
	{"priority", "The RLOCs with the lowest are used, and 255 never is."},
	{"protocol", "The IP protocol."},
	{"proxy-reply", "Has the server answer requests for this site."},
	{"public", "Anyone may forge packets on the underlay."},
	{"pxtr", "Both pitr and petr."},
	{"queues", "How many receive and transmit queues to open."},
	{"refused", "Only the prefixes that a Map-Server leaves out."},
	{"request", "Asks the mapping system."},
	{"required", "Only peers with LISP-SEC are."},
	{"rloc", "A routing locator: an address where a tunnel ends."},
	{"router-mac", "The destination of the Ethernet header within a VXLAN tunnel."},
	{"rtr", "Re-encapsulating Tunnel Router: moves packets from one tunnel to another."},
	{"second word", "Another word of the name."},
	{"secret", "The secret itself."},
	{"secret-file", "A file that holds the secret."},
	{"secrets", "Prints the secrets too."},
	{"service", "The tag is an 802.1ad service tag."},
	{"sha1", "HMAC-SHA-1, for routers that follow RFC 6830."},
	{"sha256", "HMAC-SHA-256."},
	{"sha256-hkdf", "HMAC-SHA-256, with a key that is derived for each message."},
	{"shared", "Leaves the NIC to the kernel, and takes only LISP's traffic."},
	{"site-id", "The Site-ID that goes with the xTR-ID."},
	{"size", "The bytes of data in each request."},
	{"source", "The source address."},
	{"vxlan", "VXLAN with the group policy option, on UDP port 4789."},
	{"vxlan-gpe", "VXLAN with a Next Protocol field, on UDP port 4790."},
	{"sport", "The source port."},
	{"src", "Only packets from this prefix."},
	{"subscribe", "Asks to be told of each change."},
	{"subscriber", "The subscriber's xTR-ID."},
	{"table", "The number of a routing table of Linux."},
	{"tcp", "Registers over TCP, and falls back to UDP.", "map-server"},
	{"tcp", "TCP."},
	{"third word", "Another word of the name."},
	{"timeout", "How long to wait."},
	{"topic", "A word of a command's name."},
	{"trusted", "Nobody forges packets on the underlay."},
	{"ttl", "How long others may cache the mapping."},
	{"type", "A pattern of DPDK's log types."},
	{"udp", "UDP."},
	{"unreachable", "Discards the packets, and tells their source."},
	{"use-ttl", "Has the server keep the registration for its TTL."},
	{"version", "The Map-Version, to be raised with each change."},
	{"via", "The gateway."},
	{"warning", "Also warnings."},
	{"weight", "Its share of the flows, among RLOCs of one priority."},
	{"xtr", "Both itr and etr."},
	{"xtr-id", "The 32 hex digits that name a router."},
};

const char *
family_help(const char *words, size_t len)
{
	for (size_t i = 0; i < RTE_DIM(families); i++)
		if (strlen(families[i][0]) == len && memcmp(families[i][0], words, len) == 0)
			return families[i][1];
	return "";
}

const char *
word_help(const struct command *command, const char *word)
{
	for (size_t i = 0; i < RTE_DIM(meanings); i++)
		if (strcmp(meanings[i].word, word) == 0 &&
		    (meanings[i].command == NULL ||
		     strcmp(meanings[i].command, command->words) == 0))
			return meanings[i].help;
	return "";
}
