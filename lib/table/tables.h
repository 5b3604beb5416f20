/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * All that workers read to forward a packet. The control lcore is the only writer.
 *
 *	instance -> trie -> group -> path -> rewrite
 *
 * A trie's leaf holds a verdict or a group. A group is a locator set or a set of gateways, as
 * buckets of paths. A path is a tunnel or a neighbor, with one rewrite for each equal-cost next hop
 *to it. A rewrite is the header that goes before the packet.
 */
#pragma once

#include <rte_ether.h>

#include "table/buckets.h"
#include "table/choice.h"
#include "table/mac_table.h"
#include "table/trie.h"
#include "wire/addr.h"

#define IFACES_MAX 4096
#define MISSES_PER_SOURCE_DEFAULT 1000
#define PATHS_MAX (1U << 20)
#define INSTANCE_NUMBERS_MAX (1U << 20)
#define REWRITE_HEADER_MAX 112
#define VIRTUAL_MACS_MAX 16
#define VLAN_TAGS_MAX 2

/* Leaf values below GROUP_FIRST, in the route tries. */
enum route_verdict {
	ROUTE_NONE,
	ROUTE_RESOLVE, /* a PITR's eid-space */
	ROUTE_RLOC,
	ROUTE_LOCAL,
	ROUTE_BROADCAST,
	ROUTE_CONNECTED, /* no neighbor is known yet */
	ROUTE_LINK_DOWN,
	ROUTE_BLACKHOLE,
	ROUTE_UNREACHABLE, /* as a blackhole, but the source is told */
	ROUTE_PROHIBITED,
	ROUTE_DYNAMIC, /* as ROUTE_CONNECTED, unless the Map-Cache has the host elsewhere */
};
/* Local or connected: never looked up in the Map-Cache. */
#define ROUTE_ON_LINK LEAF_MARK

/* Leaf values below GROUP_FIRST, in the mapping tries. */
enum mapping_verdict {
	MAPPING_MISS,
	MAPPING_NO_ACTION,
	MAPPING_NATIVE,
	MAPPING_REQUEST,
	MAPPING_DROP,
	MAPPING_POLICY_DENIED,
	MAPPING_AUTH_FAILURE,
	MAPPING_STATIC_NATIVE, /* the operator's word, which lets a route win over a PETR */
};
/* The control lcore wants to hear of the next packet. */
#define MAPPING_WATCHED LEAF_MARK

#define GROUP_FIRST 16

/* A bridged frame is flooded unless its mapping has locators or says to drop. */
static inline bool
mapping_decides_frame(uint32_t verdict)
{
	return verdict >= GROUP_FIRST || verdict == MAPPING_DROP ||
	       verdict == MAPPING_POLICY_DENIED || verdict == MAPPING_AUTH_FAILURE;
}

/* Leaf values in the scope tries: these bits, and above them the number of the database entry. */
enum scope {
	SCOPE_EID_SPACE = 1 << 0,
	SCOPE_DATABASE = 1 << 1,
	SCOPE_DECAP_SOURCE = 1 << 2,
};
#define SCOPE_ENTRY_SHIFT 3
#define DATABASE_NUMBERS_MAX (1U << 19)
/* For all dynamic EID-prefixes of IPv4, and the next for IPv6. */
#define DATABASE_NUMBER_DYNAMIC (DATABASE_NUMBERS_MAX - 2)

/* The interface by which the router reaches parts of a database prefix. */
#define WAY_IN_NONE 0
#define WAY_IN(iface) ((iface) + 1)
#define WAY_IN_SEVERAL UINT16_MAX

struct database_prefix {
	uint16_t len;
	uint16_t way_in;
};

/* What takes workers off their plain path. They test for all of it once a burst. */
enum feature {
	FEATURE_STATUS_BITS = 1 << 0,
	FEATURE_ECHO_NONCE = 1 << 1,
	FEATURE_VERSIONS = 1 << 2,
	FEATURE_GLEANING = 1 << 3,
	FEATURE_CLAMP_MSS = 1 << 4,
	FEATURE_DECAP_SOURCES = 1 << 5,
	FEATURE_VIRTUAL_MACS = 1 << 6,
	FEATURE_PROVIDER_TAGS = 1 << 7, /* 802.1ad, or a VLAN in a VLAN */
	FEATURE_LISP_GPE = 1 << 8,
	FEATURE_VXLAN = 1 << 9,
	FEATURE_VXLAN_GPE = 1 << 10,
	FEATURE_GROUPS = 1 << 11,
	FEATURE_DYNAMIC_EIDS = 1 << 12,
	FEATURE_BRIDGING = 1 << 13,
	FEATURE_MULTICAST = 1 << 15,
	FEATURE_NAT = 1 << 16, /* some tunnels have fixed ports */
	FEATURE_NAT_ONLY = 1 << 17, /* an RTR relays only from and to the sites that are bound */
};
#define FEATURES_ENCAPSULATIONS (FEATURE_LISP_GPE | FEATURE_VXLAN | FEATURE_VXLAN_GPE)
#define FEATURES_SENDING_FIELDS (FEATURE_STATUS_BITS | FEATURE_ECHO_NONCE | FEATURE_VERSIONS)
#define FEATURES_READING_FIELDS (FEATURES_SENDING_FIELDS | FEATURE_GLEANING)

/* A database entry's word has its Locator-Status-Bits in the low half. */
#define DATABASE_HAS_STATUS (UINT64_C(1) << 63)
#define DATABASE_VERSION(word) ((uint32_t)((word) >> 32) & 0xfff)

/* The optional fields of the LISP header. Pages that are never written take no memory. */
struct header_fields {
	uint64_t database[DATABASE_NUMBERS_MAX]; /* by database entry; 0 is none */
	uint32_t nonces[PATHS_MAX]; /* by tunnel: the header's first word, or 0 */
	uint16_t versions[TRIE_VALUE_MAX + 1]; /* by locator set */
};

enum rewrite_state {
	REWRITE_NO_PATH,
	REWRITE_LINK_DOWN,
	REWRITE_WAITING, /* for ARP or ND */
	REWRITE_READY,
};

/* All that an IPv4 tunnel needs is in the second cache line. */
struct rewrite {
	/*
	 * At its end: Ethernet with its tags, and a tunnel's IP header. So a worker copies a fixed
	 * number of bytes, however long the header is, and the excess lands in the headroom.
	 */
	uint8_t header[REWRITE_HEADER_MAX];
	/* The longest IP packet that fits behind the header; 0 unless ready, so one test does. */
	uint16_t mtu;
	uint16_t port;
	uint8_t header_len;
	uint8_t state;
	bool outer_ipv6;
	bool offload_checksum;
	uint16_t header_sum; /* of the outer IPv4 header, whose variable fields are zero */
	uint16_t iface; /* the port, or its VLAN */
	uint32_t path;
};

/* The last so many bytes of the header. With header_len, that is the start of the frame. */
static __rte_always_inline const uint8_t *
rewrite_tail(const struct rewrite *rewrite, size_t len)
{
	return rewrite->header + REWRITE_HEADER_MAX - len;
}

/*
 * A tunnel through a NAT has fixed UDP ports. They lie before the longest header of an IPv4 tunnel,
 * in the same cache line, and are zero in any other.
 */
#define REWRITE_PORTS_OFFSET 64

static __rte_always_inline rte_be32_t
rewrite_ipv4_ports(const struct rewrite *rewrite)
{
	rte_be32_t ports;

	memcpy(&ports, rewrite->header + REWRITE_PORTS_OFFSET, sizeof(ports));
	return ports;
}

/* Adds a header behind those that it has. */
void rewrite_append(struct rewrite *rewrite, const void *bytes, size_t len);

enum trie_kind {
	TRIE_ROUTES,
	TRIE_MAPPINGS,
	TRIE_SCOPE,
	TRIE_KINDS,
	/* The routes that an eid-space hides. Few packets need them, so they lie apart. */
	TRIE_HIDDEN_ROUTES = TRIE_KINDS,
	TRIE_GROUP_RANGES, /* likewise: the multicast that is carried */
};

/* What the tunnel headers of an instance's packets have in common. */
union tunnel_format {
	uint32_t word;
	struct {
		uint8_t flags;
		bool ethernet; /* the instance is bridged, and its tunnels carry whole frames */
		rte_be16_t port;
	};
};

struct instance {
	uint32_t iid;
	struct trie tries[TRIE_KINDS][2]; /* IPv4, IPv6 */
	union tunnel_format format;
	uint64_t router_mac; /* as mac_word() has it */
} __rte_cache_aligned;

/* An interface, as its received packets need it. */
struct ingress {
	const struct instance *instance; /* NULL while there is no such interface */
	struct rte_ether_addr mac;
	bool has_tap; /* the kernel is on it too, and wants what the router has no use for */
	bool service_tag; /* a VLAN of 802.1ad */
};

/* An interface, as the bridged frames and the multicast that it sends need it. */
struct egress {
	uint16_t port;
	uint16_t mtu;
	uint8_t tags_len;
	uint8_t tags[VLAN_TAGS_MAX * RTE_VLAN_HLEN]; /* at the end */
};

/* Where an `ethernet` instance floods to: so many interfaces, and then so many paths. */
struct flood_list {
	uint16_t ifaces;
	uint16_t paths;
	uint32_t members[];
};

struct tables {
	/* Read by workers. */
	const uint8_t *base;
	const uint64_t *group_cells;
	const uint64_t *path_cells;
	uint64_t hash_seed;
	uint32_t roles;
	uint32_t petr_group; /* `use-petr`, or 0 */
	uint32_t features;
	uint32_t misses_per_source; /* a second; 0 lifts the limit */
	uint32_t first_misses; /* the same, from all sources to one worker */
	uint16_t tcp_mss; /* for IPv4, with FEATURE_CLAMP_MSS */
	bool has_resolver;
	struct header_fields *fields;
	struct database_prefix *database_prefixes; /* by database entry */
	/* By interface, the further MAC addresses that it answers to. 0 is none. */
	uint64_t (*virtual_macs)[VIRTUAL_MACS_MAX];
	/* By interface and VLAN ID, the interface of that VLAN, or 0. */
	uint16_t (*vlans)[RTE_ETHER_MAX_VLAN_ID + 1];
	rte_be32_t *policies; /* by interface, its group as VXLAN's first word has it, or 0 */
	struct trie (*hidden_routes)[2]; /* by instance */
	struct instance *instances; /* the first is none, and has empty tries */
	struct trie instance_numbers; /* by IID */
	struct mac_table *macs;
	struct flood_list **flood_lists; /* by instance */
	struct egress *egress; /* by interface */
	struct trie (*group_ranges)[2]; /* by instance */
	struct rte_hash *multicast_routes; /* NULL until there is a range */
	uint32_t *bound_groups; /* a bit for each locator set that leads to a site behind a NAT */
	struct ingress ingress[IFACES_MAX];
	uint64_t uplinks[IFACES_MAX / 64]; /* a bit for each interface that an RLOC is on */

	/* The writer's own. */
	struct reclaim reclaim __rte_cache_aligned;
	struct arena arena;
	struct choice_pool groups;
	struct choice_pool paths;
	uint32_t no_path;
	unsigned int instance_count;
	bool behind; /* an update found no memory, and nobody would try it again */
};

/* For the scalar fields of struct tables. */
#define TABLES_READ(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define TABLES_WRITE(field, value) __atomic_store_n(&(field), (value), __ATOMIC_RELEASE)

/* Returns -1, for the caller to pass on. */
static inline int
tables_fall_behind(struct tables *t)
{
	t->behind = true;
	return -1;
}

static inline void
tables_set_feature(struct tables *t, enum feature feature, bool on)
{
	TABLES_WRITE(t->features, on ? t->features | feature : t->features & ~feature);
}

struct tables *tables_new(void);
void tables_free(struct tables *tables);

/* Finds or makes an instance. It then lasts as long as the tables. */
struct instance *tables_open_instance(struct tables *tables, uint32_t iid);
int tables_insert(struct tables *tables, enum trie_kind kind, uint32_t iid, bool ipv6,
		  const uint8_t *key, uint32_t leaf);
void tables_remove(struct tables *tables, enum trie_kind kind, uint32_t iid, bool ipv6,
		   const uint8_t *key, unsigned int len, uint32_t cover);

/* These set one half of a MAC address's entry, and fail for lack of memory. Clearing never does. */
int tables_set_mac_mapping(struct tables *tables, const struct prefix *mac, uint32_t leaf);
int tables_set_station(struct tables *tables, const struct prefix *mac, uint32_t station);
union mac_entry tables_find_mac(const struct tables *tables, const struct prefix *mac);
/* Takes over a list from malloc(), or NULL. */
void tables_set_flood_list(struct tables *tables, const struct instance *instance,
			   struct flood_list *list);

/* Fails if the interface has all that it can take. */
int tables_set_virtual_mac(struct tables *tables, uint16_t iface, const struct rte_ether_addr *mac,
			   bool present);

/* As choice_set(). A group with no member up leads to a rewrite in state REWRITE_NO_PATH. */
int tables_set_group(struct tables *tables, uint32_t *group, const struct bucket_member *members,
		     unsigned int count);
int tables_set_path(struct tables *tables, uint32_t *path, struct rewrite *rewrites,
		    unsigned int count);

static inline struct instance *
tables_instance(const struct tables *tables, uint32_t iid)
{
	const uint8_t key[TRIE_KEY_SIZE] = {iid >> 24, iid >> 16, iid >> 8, iid};
	uint32_t number = leaf_value(trie_lookup(&tables->instance_numbers, tables->base, key));

	return number != 0 ? &tables->instances[number] : NULL;
}

static __rte_always_inline uint32_t
tables_number_of(const struct tables *tables, const struct instance *instance)
{
	return instance - tables->instances;
}

static __rte_always_inline bool
instance_is_ethernet(const struct instance *instance)
{
	return (union tunnel_format){TABLES_READ(instance->format.word)}.ethernet;
}

/* Where a frame's tags lead. */
struct tagged {
	uint16_t iface;
	uint16_t tags_len;
	bool unknown; /* a further tag is of no VLAN */
};

/*
 * The frame has an Ethernet header. VLAN 0 only carries a priority. A service VLAN takes either
 * type of tag, since drivers that put a stripped tag back make it an 802.1Q one.
 */
static inline struct tagged
tables_follow_tags(const struct tables *tables, uint16_t port, const uint8_t *frame, size_t len)
{
	struct tagged found = {port};

	for (; found.tags_len < VLAN_TAGS_MAX * RTE_VLAN_HLEN &&
	       len >= RTE_ETHER_HDR_LEN + found.tags_len + (size_t)RTE_VLAN_HLEN;
	     found.tags_len += RTE_VLAN_HLEN) {
		const uint8_t *tag =
			frame + offsetof(struct rte_ether_hdr, ether_type) + found.tags_len;
		const uint16_t type = tag[0] << 8 | tag[1];
		const uint16_t id = (tag[2] << 8 | tag[3]) & RTE_ETHER_MAX_VLAN_ID;
		uint16_t vlan;

		if (type != RTE_ETHER_TYPE_VLAN && type != RTE_ETHER_TYPE_QINQ)
			break;
		if (id == 0)
			continue;
		vlan = TABLES_READ(tables->vlans[found.iface][id]);
		found.unknown = vlan == 0 || (type == RTE_ETHER_TYPE_QINQ &&
					      !TABLES_READ(tables->ingress[vlan].service_tag));
		if (found.unknown)
			break;
		found.iface = vlan;
	}
	return found;
}

static inline uint64_t
mac_word(const struct rte_ether_addr *mac)
{
	uint64_t word = 0;

	memcpy(&word, mac, sizeof(*mac));
	return word;
}

static inline bool
tables_has_virtual_mac(const struct tables *tables, uint16_t iface,
		       const struct rte_ether_addr *mac)
{
	const uint64_t word = mac_word(mac);

	for (unsigned int i = 0; i < VIRTUAL_MACS_MAX; i++)
		if (TABLES_READ(tables->virtual_macs[iface][i]) == word)
			return word != 0;
	return false;
}

/* Of a leaf in the mapping tries. */
static inline bool
tables_is_bound(const struct tables *tables, uint32_t mapping)
{
	const uint32_t group = leaf_value(mapping);

	return TABLES_READ(tables->bound_groups[group / 32]) >> group % 32 & 1;
}

static inline uint32_t
tables_hidden_route(const struct tables *tables, const struct instance *instance, bool ipv6,
		    const uint8_t *key)
{
	return trie_lookup(&tables->hidden_routes[instance - tables->instances][ipv6], tables->base,
			   key);
}

static __rte_always_inline const struct rewrite *
tables_pick_in_path(const struct tables *tables, uint32_t path, uint32_t hash)
{
	return (const struct rewrite *)(tables->base + choice_pick(tables->path_cells, path, hash,
								   sizeof(struct rewrite)));
}

/* The two choices use different halves of the hash, so that one does not bias the other. */
static __rte_always_inline uint32_t
tables_pick_path(const struct tables *tables, uint32_t group, uint32_t hash)
{
	uint32_t bucket = choice_pick(tables->group_cells, group, hash >> 16, sizeof(uint32_t));

	return *(const uint32_t *)(tables->base + bucket);
}

static __rte_always_inline const struct rewrite *
tables_pick(const struct tables *tables, uint32_t group, uint32_t hash)
{
	return tables_pick_in_path(tables, tables_pick_path(tables, group, hash), hash);
}
