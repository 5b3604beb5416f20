/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/bench/control/sites.h"

#define SITE_LEN 14
#define TTL_MINUTES 1440
#define RECORDS_PER_REGISTER 10
#define REGISTERS_IN_FLIGHT 8192
/* Has no factor in common with PREFIXES_PER_SITE. */
#define STRIDE 387

static struct {
	struct key key;
	uint64_t sent;
	uint64_t notified;
} sites[SITES];

static struct addr
ipv4(uint32_t number)
{
	rte_be32_t bytes = rte_cpu_to_be_32(number);

	return addr_from_bytes(false, (uint8_t *)&bytes);
}

struct addr
site_host(unsigned int index)
{
	return ipv4(RTE_IPV4(16, 0, 0, 1) + (index / PREFIXES_PER_SITE << (32 - SITE_LEN)) +
		    (index % PREFIXES_PER_SITE << 8));
}

unsigned int
site_index(const struct addr *host)
{
	struct reader r = reader_of(host->bytes, addr_size(host));
	uint32_t offset = read_u32(&r) - RTE_IPV4(16, 0, 0, 0);

	return (offset >> (32 - SITE_LEN)) * PREFIXES_PER_SITE +
	       (offset << SITE_LEN >> SITE_LEN >> 8);
}

struct prefix
site_prefix(unsigned int index)
{
	struct addr addr = site_host(index);
	struct prefix host = prefix_host(0, &addr);

	return prefix_truncate(&host, 24);
}

struct addr
site_rloc(unsigned int number)
{
	return ipv4(RTE_IPV4(198, 18, 0, 0) + number);
}

void
site_record_begin(struct record *record, unsigned int index)
{
	struct prefix eid = site_prefix(index);

	record_init(record, &eid, TTL_MINUTES);
}

void
site_record_add(struct record *record, unsigned int rloc)
{
	record->locators[record->locator_count++] =
		(struct locator){site_rloc(rloc), 1, 1, .flags = LISP_LOCATOR_REACHABLE};
}

void
site_record(struct record *record, unsigned int index)
{
	site_record_begin(record, index);
	site_record_add(record, index / PREFIXES_PER_SITE);
	site_record_add(record, index / PREFIXES_PER_SITE + SITES);
}

void
site_register(struct frame *frame, unsigned int index, const struct record *records,
	      unsigned int count)
{
	unsigned int site = index / PREFIXES_PER_SITE;
	struct authentication auth = auth_fields(&sites[site].key, (struct auth_form){0});
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));

	map_register_begin(&w, LISP_MAP_REGISTER,
			   LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_WANT_NOTIFY,
			   ++sites[site].sent, &auth);
	for (unsigned int i = 0; i < count; i++)
		message_add_record(&w, &records[i]);
	auth_sign(&w, w.len, &sites[site].key, (struct auth_form){0});
	frame_datagram(frame,
		       &(struct datagram){site_rloc(site), ADDR(SERVER_RLOC), LISP_CONTROL_PORT,
					  LISP_CONTROL_PORT, buffer, w.len});
}

void
site_check_notify(const struct datagram *udp)
{
	unsigned int site = udp->dst.bytes[2] << 8 | udp->dst.bytes[3];
	struct message notify;
	struct auth_form form;

	expect_message(&notify, udp, LISP_MAP_NOTIFY);
	if (site >= SITES || notify.nonce != ++sites[site].notified ||
	    !auth_verify(&notify, &sites[site].key, &form))
		errx(1, "the Map-Notify to %s is wrong", addr_text(&udp->dst).s);
}

void
sites_open_server(struct node *server, const char *algorithm)
{
	node_open(server, "server", SERVER_RLOC);
	node_command(server, "role add map-server");
	node_command(server, "role add map-resolver");
	for (unsigned int site = 0; site < SITES; site++) {
		struct prefix first = site_prefix(site * PREFIXES_PER_SITE);
		struct key *key = &sites[site].key;

		key->id = 1;
		key->algorithm =
			strcmp(algorithm, "sha256") == 0 ? LISP_HMAC_SHA256 : LISP_HMAC_SHA256_HKDF;
		key->len = sprintf((char *)key->secret, "the-secret-of-site-number-%04u", site);
		node_command(server, "key add k%u id 1 algorithm %s secret %s", site, algorithm,
			     key->secret);
		node_command(server, "site add s%u prefix %s/%u key k%u more-specifics", site,
			     addr_text(&first.addr).s, SITE_LEN, site);
	}
	node_run(server);
}

static void
put_register(struct node *server, unsigned int serial)
{
	static struct record records[RECORDS_PER_REGISTER];
	unsigned int first = serial * STRIDE % SITES * PREFIXES_PER_SITE;
	unsigned int done = serial / SITES * RECORDS_PER_REGISTER;
	struct frame frame;

	for (unsigned int i = 0; i < RECORDS_PER_REGISTER; i++)
		site_record(&records[i], first + (done + i) * STRIDE % PREFIXES_PER_SITE);
	site_register(&frame, first, records, RECORDS_PER_REGISTER);
	node_put(server, frame.data, frame.len);
}

void
sites_register_all(struct node *server)
{
	const unsigned int total = PREFIXES / RECORDS_PER_REGISTER;
	struct output output;

	for (unsigned int sent = 0, notified = 0; notified < total;) {
		for (unsigned int i = 0;
		     i < BURST / 2 && sent < RTE_MIN(total, notified + REGISTERS_IN_FLIGHT); i++)
			put_register(server, sent++);
		if (node_poll_now(server) == 0)
			errx(1, "%u Map-Registers got no Map-Notify", sent - notified);
		for (; node_take(server, &output); notified++)
			site_check_notify(&output.udp);
	}
	/* Until they are all on the disk, they take more memory and keep the store's thread busy.
	 */
	while (server->rig.router->control->server.saved.changed.count > 0)
		node_poll_now(server);
}
