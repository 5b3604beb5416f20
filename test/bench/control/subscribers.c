/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A hundred thousand xTRs, each with its own key, subscribe with LISP-SEC at one Map-Server. Then
 * the prefix moves, and each is told. The server runs on the real clock, and the xTRs' own work is
 * within the times.
 */
#include "test/bench/control/sites.h"

#define SUBSCRIBERS 100000U
#define FIRST_RLOC (2 * SITES)
/* Requests that wait for their confirmation, and so for the disk. */
#define UNDER_WAY 4096
#define PATIENCE (120 * SECOND)

static struct node server;
static bool told[SUBSCRIBERS];
static unsigned int told_count;
static struct addr expected_rloc;

static struct key
key_of(unsigned int number)
{
	struct key key = {1, LISP_HMAC_SHA256_HKDF};

	key.len = sprintf((char *)key.secret, "the-secret-of-xtr-number-%06u", number);
	return key;
}

static struct otk
otk_of(unsigned int number, uint64_t nonce)
{
	struct otk otk;

	_Static_assert(sizeof(otk) == 2 * sizeof(uint64_t), "it is filled whole");
	memcpy(&otk, (uint64_t[]){number, nonce}, sizeof(otk));
	return otk;
}

/* Without its xTR-ID the request subscribes to nothing, and the server has to find its key. */
static void
put_request(unsigned int number, uint64_t nonce, bool named)
{
	struct addr xtr = site_rloc(FIRST_RLOC + number), eid = site_host(0);
	struct map_request request = {.itr_rloc_count = 1,
				      .itr_rlocs = {xtr},
				      .query_count = 1,
				      .queries = {{prefix_host(0, &eid), named}}};
	struct ecm_security security = {.hmac_id = LISP_SEC_SHA256, .kdf_id = LISP_SEC_SHA256};
	struct xtr_identity identity = {{0xaa, number >> 16, number >> 8, number}};
	uint8_t inner_buffer[128], security_buffer[64], buffer[256];
	struct writer inner = writer_of(inner_buffer, sizeof(inner_buffer));
	struct writer ad = writer_of(security_buffer, sizeof(security_buffer));
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct otk otk = otk_of(number, nonce);
	struct key key = key_of(number);

	map_request_write(&inner, named ? LISP_REQUEST_XTR_ID : 0, nonce, &request);
	if (named)
		xtr_identity_write(&inner, &identity);
	if (!otk_wrap(&security, &otk, nonce, &key))
		errx(1, "cannot wrap a key");
	ecm_security_write(&ad, &security);
	ecm_write(&w, 0, &(struct reader){security_buffer, ad.len},
		  &(struct datagram){xtr, eid, LISP_CONTROL_PORT, LISP_CONTROL_PORT, inner_buffer,
				     inner.len});
	node_put_datagram(&server, &(struct datagram){xtr, server.addr, LISP_CONTROL_PORT,
						      LISP_CONTROL_PORT, buffer, w.len});
}

static void
acknowledge(const struct datagram *udp, unsigned int number)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct otk otk = otk_of(number, 1);
	struct message notify;
	struct auth_form form;
	struct record record;
	struct key key;

	expect_message(&notify, udp, LISP_MAP_NOTIFY);
	if (!otk_pubsub_key(&otk, 1, LISP_SEC_WRAP_AES, &key) ||
	    !auth_verify(&notify, &key, &form) ||
	    !auth_echo(&w, &notify, LISP_MAP_NOTIFY_ACK, 0, &key, form) ||
	    !record_list_next(&notify.records, &record))
		errx(1, "a Map-Notify is wrong");
	node_put_datagram(&server, &(struct datagram){udp->dst, server.addr, LISP_CONTROL_PORT,
						      LISP_CONTROL_PORT, buffer, w.len});
	if (record.locator_count == 1 && addr_equal(&record.locators[0].addr, &expected_rloc)) {
		told_count += !told[number];
		told[number] = true;
	}
}

static uint32_t
number_of(const struct addr *addr)
{
	struct reader r = reader_of(addr->bytes, addr_size(addr));

	return read_u32(&r);
}

/* These xTRs do not send again, so nothing of theirs may be lost to a full ring. */
static bool
has_room(void)
{
	const struct channel *channel = worker_channel(server.rig.router->workers[0].worker);

	return rte_ring_count(server.rx) + rte_ring_count(channel->punts[PUNT_LISP]) <
	       CHANNEL_PUNTS / 2;
}

static void
step(uint64_t start)
{
	struct addr first = site_rloc(FIRST_RLOC);
	struct output output;

	node_poll_now(&server);
	while (has_room() && node_take(&server, &output)) {
		uint32_t number = number_of(&output.udp.dst) - number_of(&first);

		if (number < SUBSCRIBERS)
			acknowledge(&output.udp, number);
		else
			site_check_notify(&output.udp);
	}
	if (router_clock() - start > PATIENCE)
		errx(1, "only %u subscribers were told", told_count);
}

static void
register_at(unsigned int rloc)
{
	struct record record;
	struct frame frame;

	site_record_begin(&record, 0);
	site_record_add(&record, rloc);
	site_register(&frame, 0, &record, 1);
	node_put(&server, frame.data, frame.len);
	expected_rloc = site_rloc(rloc);
	memset(told, 0, sizeof(told));
	told_count = 0;
}

static void
subscribe_all(void)
{
	uint64_t start = router_clock();

	for (unsigned int next = 0; told_count < SUBSCRIBERS; step(start))
		while (next < SUBSCRIBERS && next - told_count < UNDER_WAY && has_room() &&
		       rte_ring_empty(server.tx))
			put_request(next++, 1, true);
	sample("subscribe", (double)(router_clock() - start) / SECOND);
}

/* The ITR asks again each second. Its key is the last that the server tries. */
static void
ask_unnamed(unsigned int number)
{
	uint64_t start = router_clock(), ask_at = start;
	struct output output;
	struct message reply;

	do {
		if (router_clock() >= ask_at) {
			put_request(number, 2, false);
			ask_at += SECOND;
		}
		if (ask_at - start > PATIENCE)
			errx(1, "a request got no answer");
		node_poll_now(&server);
	} while (!node_take(&server, &output));
	expect_message(&reply, &output.udp, LISP_MAP_REPLY);
	sample("unnamed", (double)(router_clock() - start) / SECOND);
}

void
measure_subscribers(const char *algorithm, unsigned int rounds)
{
	sites_open_server(&server, algorithm);
	for (unsigned int number = 0; number < SUBSCRIBERS; number++) {
		node_command(&server, "key add x%u id 1 algorithm sha256-hkdf secret %s", number,
			     key_of(number).secret);
		node_command(&server, "subscriber add aa%06x%024x site-id 0 key x%u", number, 0,
			     number);
	}
	register_at(0);
	subscribe_all();
	for (unsigned int round = 1; round <= rounds; round++) {
		uint64_t start = router_clock();

		for (register_at(round); told_count < SUBSCRIBERS;)
			step(start);
		sample("move", (double)(router_clock() - start) / SECOND);
		ask_unnamed(SUBSCRIBERS - round);
	}
}
