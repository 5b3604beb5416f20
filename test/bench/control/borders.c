/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Ten borders subscribe to the hosts of a fabric, which then move from edge to edge. In a move the
 * new edge registers the host. The old one acknowledges the news of that, and withdraws the host.
 * One thread polls the Map-Server and all borders in turn, on the real clock. The edges sign before
 * the time that is measured, and the borders' Map-Caches are checked after it.
 */
#include "test/bench/control/sites.h"

#define BORDERS 10
#define EDGES 100U
#define NOWHERE EDGES
#define HOSTS 100000U
#define MOVES_PER_ROUND 40000U
/* Has no factor in common with HOSTS, so no host moves twice in a round. */
#define STRIDE 38873U
#define IN_FLIGHT 8192U
/* With an acknowledgement from each border, that is what the server reads in a round. */
#define PER_STEP (BURST / 2 - BORDERS)
/* The hosts move no faster than the borders are told, which keeps them so near. */
#define BACKLOG_MAX 64
#define TTL_MINUTES 1440
#define SECRET "the-secret-of-the-fabric"
#define NAP (50 * MICROSECOND)
#define PATIENCE (60 * SECOND)

static struct node server, borders[BORDERS];
static struct key key = {1, LISP_HMAC_SHA256_HKDF};
static uint64_t nonces[EDGES];
static uint8_t edge_of[HOSTS];
static uint64_t server_time, borders_time; /* of this thread, in their polls */

static struct slot {
	uint8_t len;
	uint8_t frame[UINT8_MAX];
} messages[3 * MOVES_PER_ROUND];
static unsigned int message_count, register_count, notify_count;

_Static_assert(3 * MOVES_PER_ROUND >= HOSTS, "the first Map-Registers must fit");

static struct prefix
host_prefix(unsigned int host)
{
	struct addr addr = site_host(host);

	return prefix_host(0, &addr);
}

/* The message from an edge that has the host at some place. */
static void
prepare(enum lisp_type type, unsigned int edge, unsigned int host, unsigned int place)
{
	struct authentication auth = auth_fields(&key, (struct auth_form){0});
	struct slot *slot = &messages[message_count++];
	struct prefix eid = host_prefix(host);
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct record record;
	struct frame frame;

	record_init(&record, &eid, place == NOWHERE ? 0 : TTL_MINUTES);
	if (place != NOWHERE)
		site_record_add(&record, place);
	if (type == LISP_MAP_REGISTER)
		map_register_begin(&w, type, LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_WANT_NOTIFY,
				   ++nonces[edge], &auth);
	else
		map_register_begin(&w, type, 0, 0, &auth);
	register_count += type == LISP_MAP_REGISTER;
	message_add_record(&w, &record);
	auth_sign(&w, w.len, &key, (struct auth_form){0});
	frame_datagram(&frame, &(struct datagram){site_rloc(edge), server.addr, LISP_CONTROL_PORT,
						  LISP_CONTROL_PORT, buffer, w.len});
	slot->len = frame.len;
	memcpy(slot->frame, frame.data, slot->len);
}

/* Counts the Map-Notifies that answer a Map-Register. */
static void
deliver(const struct datagram *udp)
{
	struct message notify;

	for (struct node *border = borders; border < borders + BORDERS; border++) {
		if (addr_equal(&udp->dst, &border->addr)) {
			node_put_datagram(border, udp);
			return;
		}
	}
	expect_message(&notify, udp, LISP_MAP_NOTIFY);
	notify_count += notify.nonce != 0;
}

/* One round of each router. Waiting for the disk counts as one piece of work. */
static void
step(uint64_t start)
{
	uint64_t began = clock_read(CLOCK_THREAD_CPUTIME_ID);
	unsigned int work = node_poll_now(&server);
	uint64_t between = clock_read(CLOCK_THREAD_CPUTIME_ID);
	struct output output;

	for (struct node *border = borders; border < borders + BORDERS; border++)
		work += node_poll_now(border);
	server_time += between - began;
	borders_time += clock_read(CLOCK_THREAD_CPUTIME_ID) - between;

	while (node_take(&server, &output))
		deliver(&output.udp);
	for (struct node *border = borders; border < borders + BORDERS; border++)
		while (node_take(border, &output))
			node_put_datagram(&server, &output.udp);
	if (work <= 1)
		nanosleep(&(struct timespec){.tv_nsec = NAP}, NULL);
	if (router_clock() - start > PATIENCE)
		errx(1, "%u of %u Map-Registers were answered, and the borders are behind",
		     notify_count, register_count);
}

/* The most changes that a border has yet to acknowledge, with a message as one. */
static size_t
backlog(void)
{
	const struct pubsub *pubsub = &server.rig.router->control->server.pubsub;
	size_t most = 0;

	PREFIX_TREE_FOREACH(topic, &pubsub->topics)
		SUBSCRIPTION_FOREACH(s, topic)
			most = RTE_MAX(most, s->changed.count + (s->message != NULL || s->dumping));
	return most;
}

static void
exchange(void)
{
	uint64_t start = router_clock();

	for (unsigned int sent = 0; notify_count < register_count || backlog() > 0; step(start)) {
		unsigned int answered = (uint64_t)notify_count * message_count / register_count;
		unsigned int end =
			RTE_MIN(RTE_MIN(sent + PER_STEP, answered + IN_FLIGHT), message_count);

		if (backlog() > BACKLOG_MAX)
			continue;
		for (; sent < end; sent++)
			node_put(&server, messages[sent].frame, messages[sent].len);
	}
	message_count = register_count = notify_count = 0;
}

static void
check(void)
{
	if (server.rig.router->control->core.counters[COUNTER_NOTIFIES_UNEXPECTED] > 0)
		errx(1, "the server has not understood an acknowledgement");
	for (struct node *border = borders; border < borders + BORDERS; border++) {
		for (unsigned int host = 0; host < HOSTS; host++) {
			struct prefix eid = host_prefix(host);
			struct addr rloc = site_rloc(edge_of[host]);
			const struct learned *learned =
				map_cache_learned(&border->rig.router->control->itr, &eid);

			if (learned == NULL || learned->set->count != 1 ||
			    locator_set_find(learned->set, &rloc) == NULL)
				errx(1, "border %s is wrong about %s", addr_text(&border->addr).s,
				     prefix_text(&eid).s);
		}
	}
}

static void
open_border(unsigned int number, const char *algorithm)
{
	static char names[BORDERS][16];
	struct node *border = &borders[number];
	char rloc[16];

	snprintf(names[number], sizeof(names[number]), "border%u", number);
	snprintf(rloc, sizeof(rloc), "192.0.2.%u", 10 + number);
	node_open(border, names[number], rloc);
	node_command(&server, "neighbor add %s mac 02:00:00:00:00:01 port p", rloc);
	node_command(&server, "subscriber add %032x site-id 0 key fabric", number + 1);
	node_command(border, "neighbor add " SERVER_RLOC " mac 02:00:00:00:00:01 port p");
	node_command(border, "key add fabric id 1 algorithm %s secret " SECRET, algorithm);
	node_command(border, "set xtr-id %032x", number + 1);
	node_command(border, "role add pitr");
	node_command(border, "eid-space add " EID_SPACE);
	node_command(border, "map-resolver add " SERVER_RLOC " key fabric subscribe");
}

static void
open_fabric(const char *algorithm)
{
	key.algorithm = strcmp(algorithm, "sha256") == 0 ? LISP_HMAC_SHA256 : LISP_HMAC_SHA256_HKDF;
	key.len = sprintf((char *)key.secret, SECRET);
	node_open(&server, "server", SERVER_RLOC);
	node_command(&server, "role add map-server");
	node_command(&server, "role add map-resolver");
	node_command(&server, "key add fabric id 1 algorithm %s secret " SECRET, algorithm);
	node_command(&server,
		     "site add edges prefix " EID_SPACE " key fabric more-specifics own-nonces");
	for (unsigned int number = 0; number < BORDERS; number++)
		open_border(number, algorithm);
	for (unsigned int host = 0; host < HOSTS; host++) {
		edge_of[host] = host % EDGES;
		prepare(LISP_MAP_REGISTER, edge_of[host], host, edge_of[host]);
	}
	exchange();
}

static uint64_t
other_threads_time(void)
{
	uint64_t own = clock_read(CLOCK_THREAD_CPUTIME_ID);

	return clock_read(CLOCK_PROCESS_CPUTIME_ID) - own;
}

static double
moves_per_second(uint64_t time)
{
	return (double)MOVES_PER_ROUND * SECOND / (double)time;
}

void
measure_borders(const char *algorithm, unsigned int rounds)
{
	unsigned int host = 0;
	uint64_t seed = 1;

	open_fabric(algorithm);
	while (rounds-- > 0) {
		uint64_t wall, store_time;

		for (unsigned int i = 0; i < MOVES_PER_ROUND; i++, host = (host + STRIDE) % HOSTS) {
			unsigned int from = edge_of[host];

			edge_of[host] = (from + 1 + random_below(&seed, EDGES - 1)) % EDGES;
			prepare(LISP_MAP_REGISTER, edge_of[host], host, edge_of[host]);
			prepare(LISP_MAP_NOTIFY_ACK, from, host, edge_of[host]);
			prepare(LISP_MAP_REGISTER, from, host, NOWHERE);
		}
		server_time = borders_time = 0;
		wall = clock_read(CLOCK_MONOTONIC);
		store_time = other_threads_time();
		exchange();
		store_time = other_threads_time() - store_time;
		wall = clock_read(CLOCK_MONOTONIC) - wall;
		check();
		sample("server", moves_per_second(server_time + store_time));
		sample("lcore", moves_per_second(server_time));
		sample("border", moves_per_second(borders_time / BORDERS));
		sample("wall", moves_per_second(wall));
	}
}
