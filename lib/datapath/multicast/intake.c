/* SPDX-License-Identifier: BSD-3-Clause */
#include "datapath/stage.h"

#define WAIT_TIME (3 * SECOND)
#define NEIGHBOR_WAIT_TIME (100 * MILLISECOND)
#define REVIEW_INTERVAL MILLISECOND
#define WAITING_PER_ROUTE_MAX 32
/* Well within the time that the control lcore gives a route's incoming interface to show life. */
#define REPORT_EPOCH (50 * MILLISECOND)

static const uint8_t *
ip_of(const struct group_packet *p)
{
	return packet_ip(&(struct packet){p->mbuf});
}

bool
multicast_is_carried(const struct worker *w, const struct packet *p, const struct addr *group)
{
	const struct trie *ranges =
		w->tables->group_ranges[tables_number_of(w->tables, p->instance)];

	return group_is_routable(group) && trie_lookup(&ranges[addr_is_ipv6(group)],
						       w->tables->base, group->bytes) != LEAF_NONE;
}

bool
multicast_is_membership(const struct packet *p)
{
	const uint8_t *ip = packet_ip(p);
	struct ip_header header;

	if (!packet_is_ipv6(p))
		return ip_protocol(ip, false) == IPPROTO_IGMP;
	if (ip_protocol(ip, true) != IPPROTO_HOPOPTS || ip_ttl(ip, true) != 1)
		return false;
	packet_read(p, &header);
	return header.protocol == IPPROTO_ICMPV6;
}

static void
take(struct worker *w, const struct group_packet *p)
{
	const uint8_t *ip = ip_of(p);

	if (ip_ttl(ip, ip[0] >> 4 == 6) <= 1) {
		drop(w, p->mbuf, DROP_TTL_EXPIRED);
		return;
	}
	w->multicast.packets[w->multicast.count++] = *p;
	if (w->multicast.count == BURST)
		multicast_flush(w);
}

void
multicast_from_link(struct worker *w, const struct packet *p)
{
	take(w, &(struct group_packet){
			p->mbuf, p->instance, p->mbuf->port,
			rte_be_to_cpu_32(TABLES_READ(w->tables->policies[p->mbuf->port]))});
}

void
multicast_from_tunnel(struct worker *w, const struct packet *p, const uint8_t *outer)
{
	const bool ipv6 = outer[0] >> 4 == 6;
	const uint8_t *ends = outer + ip_src_offset(ipv6);
	const struct addr rloc = addr_from_bytes(ipv6, ends);

	if (!(TABLES_READ(w->tables->roles) & (ROLE_ETR | ROLE_RTR))) {
		drop(w, p->mbuf, DROP_DECAP_REFUSED);
		return;
	}
	w->stats.decapsulated++;
	take(w,
	     &(struct group_packet){p->mbuf, p->instance,
				    INCOMING_TUNNEL | rte_hash_crc(ends, 2 * addr_size(&rloc), 0),
				    p->policy, rloc});
}

static __rte_always_inline void
make_key(struct multicast_key *key, const struct group_packet *p)
{
	const uint8_t *ip = ip_of(p);

	*key = (struct multicast_key){.iid = p->instance->iid, .ipv6 = ip[0] >> 4 == 6};
	if (key->ipv6) {
		memcpy(key->source, ip + ip_src_offset(true), sizeof(key->source));
		memcpy(key->group, ip + ip_dst_offset(true), sizeof(key->group));
	} else {
		store32(key->source, load32(ip + ip_src_offset(false)));
		store32(key->group, load32(ip + ip_dst_offset(false)));
	}
}

static void
tell_control(struct worker *w, const struct group_packet *p)
{
	const struct packet packet = {p->mbuf, p->instance};
	struct report news = {hold_key(&packet), packet_src(&packet), p->rloc};

	store32(news.header, p->incoming);
	report_seldom(w, &news, REPORT_MULTICAST, REPORT_EPOCH);
}

static __rte_always_inline void
follow_route(struct worker *w, const struct group_packet *p, const struct multicast_route *route)
{
	if (unlikely(p->incoming != route->incoming || TABLES_READ(route->watched)))
		tell_control(w, p);
	if (likely(p->incoming == route->incoming))
		multicast_replicate(w, p, route);
	else
		drop(w, p->mbuf, DROP_WRONG_INCOMING);
}

/* Returns false if the packet is to wait on. One that is overtaken waits for no neighbor. */
static bool
release(struct worker *w, const struct waiting_packet *waiting, bool overtaken)
{
	struct multicast_key key;
	void *route;

	make_key(&key, &waiting->packet);
	if (rte_hash_lookup_data(w->tables->multicast_routes, &key, &route) >= 0) {
		if (!overtaken && w->now - waiting->since < NEIGHBOR_WAIT_TIME &&
		    multicast_awaits_neighbor(w, route))
			return false;
		follow_route(w, &waiting->packet, route);
		return true;
	}
	if (w->now - waiting->since < WAIT_TIME)
		return false;
	drop(w, waiting->packet.mbuf, DROP_UNRESOLVED);
	return true;
}

/* Looks at those that wait with a hash, or with NULL at all. */
static void
review(struct worker *w, const uint32_t *hash)
{
	struct multicast_queue *q = &w->multicast;
	unsigned int kept = 0;

	for (unsigned int i = 0; i < q->waiting_count; i++) {
		if ((hash == NULL || q->waiting_hashes[i] == *hash) &&
		    release(w, &q->waiting[i], hash != NULL))
			continue;
		q->waiting_hashes[kept] = q->waiting_hashes[i];
		q->waiting[kept++] = q->waiting[i];
	}
	__atomic_store_n(&q->waiting_count, kept, __ATOMIC_RELAXED);
}

static unsigned int
count_waiting(const struct multicast_queue *q, uint32_t hash)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < q->waiting_count; i++)
		count += q->waiting_hashes[i] == hash;
	return count;
}

/* For a packet that has no route, or whose (S,G) may have others waiting, which go first. */
static __rte_noinline void
take_turn(struct worker *w, const struct group_packet *p, const struct multicast_key *key,
	  const struct multicast_route *route)
{
	struct multicast_queue *q = &w->multicast;
	const uint32_t hash = rte_hash_hash(w->tables->multicast_routes, key);
	const unsigned int before = count_waiting(q, hash);
	const bool room = before < WAITING_PER_ROUTE_MAX && q->waiting_count < RTE_DIM(q->waiting);

	if (route == NULL) {
		tell_control(w, p);
	} else if (before == 0 || !room || !multicast_awaits_neighbor(w, route)) {
		if (before > 0)
			review(w, &hash);
		follow_route(w, p, route);
		return;
	}
	if (!room) {
		drop(w, p->mbuf, DROP_HOLD_FULL);
		return;
	}
	w->stats.slow[SLOW_MISS] += before == 0;
	q->waiting_hashes[q->waiting_count] = hash;
	q->waiting[q->waiting_count] = (struct waiting_packet){*p, w->now};
	__atomic_store_n(&q->waiting_count, q->waiting_count + 1, __ATOMIC_RELAXED);
}

static void
look_up(struct worker *w, const struct group_packet *packets, unsigned int count)
{
	struct multicast_key keys[BURST];
	const void *key_pointers[BURST];
	void *routes[BURST];
	uint64_t found;

	for (unsigned int i = 0; i < count; i++) {
		make_key(&keys[i], &packets[i]);
		key_pointers[i] = &keys[i];
		routes[i] = NULL;
	}
	rte_hash_lookup_bulk_data(w->tables->multicast_routes, key_pointers, count, &found, routes);
	for (unsigned int i = 0; i < count; i++) {
		rte_prefetch0(routes[i]);
		rte_prefetch0(RTE_PTR_ADD(routes[i], RTE_CACHE_LINE_SIZE));
	}
	for (unsigned int i = 0; i < count; i++) {
		if (unlikely(routes[i] == NULL || w->multicast.waiting_count > 0))
			take_turn(w, &packets[i], &keys[i], routes[i]);
		else
			follow_route(w, &packets[i], routes[i]);
	}
}

void
multicast_flush(struct worker *w)
{
	if (w->multicast.count > 0)
		look_up(w, w->multicast.packets, w->multicast.count);
	w->multicast.count = 0;
}

void
multicast_poll(struct worker *w)
{
	multicast_flush(w);
	if (w->multicast.waiting_count == 0 || w->now < w->multicast.review_at)
		return;
	w->multicast.review_at = w->now + REVIEW_INTERVAL;
	review(w, NULL);
}

void
multicast_drop_waiting(struct worker *w)
{
	while (w->multicast.waiting_count > 0)
		rte_pktmbuf_free(w->multicast.waiting[--w->multicast.waiting_count].packet.mbuf);
}
