/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/ddt/ddt.h"

#define ECM_SECURITY_MAX 64

/* Each record may lead to another Map-Server, and some crash on a request that has several. */
static void
write_one_record(struct writer *w, const struct message *message, const struct query *query)
{
	struct map_request request = message->request;

	request.query_count = 1;
	request.queries[0] = *query;
	map_request_write(w, message->flags & ~LISP_REQUEST_MAP_DATA, message->nonce, &request);
	if (message->identified)
		xtr_identity_write(w, &message->identity);
}

struct saved_request *
saved_request_new(const struct incoming_request *incoming, const struct query *query)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct saved_request *request;

	if (incoming->message->request.query_count == 1)
		write_bytes(&w, incoming->inner->data, incoming->inner->len);
	else
		write_one_record(&w, incoming->message, query);
	request = !w.overflow ? malloc(sizeof(*request) + w.len) : NULL;
	if (request == NULL)
		return NULL;
	*request = (struct saved_request){
		.nonce = incoming->message->nonce,
		.subscribing = query->notify,
		.resolver = incoming->outer->dst,
		.reply_to = incoming->reply_to != NULL ? *incoming->reply_to : (struct addr){0},
		.inner = *incoming->inner,
		.secured = incoming->secured,
		.security = incoming->security,
		.otk = incoming->otk,
	};
	request->security.eid_ad = (struct bytes){0};
	request->inner.data = memcpy(request->data, buffer, w.len);
	request->inner.len = w.len;
	return request;
}

void
saved_request_free(struct saved_request *request)
{
	if (request != NULL)
		explicit_bzero(&request->otk, sizeof(request->otk));
	free(request);
}

/* A referral can name anyone, so what goes there is limited as a reply is. */
static void
send_encapsulated(struct ddt *ddt, const struct addr *to, const struct reader *security,
		  const struct datagram *inner)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, message_size_limit(to));

	if (!reply_allowed(ddt->core, to))
		return;
	ecm_write(&w, LISP_ECM_DDT, security, inner);
	core_send(ddt->core, NULL, to, LISP_CONTROL_PORT, &w, COUNTER_DDT_REQUESTS_SENT);
	explicit_bzero(buffer, w.len);
}

static struct server_secret *
find_secret(const struct ddt *ddt, const struct addr *server)
{
	struct prefix host = prefix_host(0, server);

	return OWNER(prefix_tree_find(&ddt->walks.secrets, &host), struct server_secret, node);
}

/* RFC 9303 6.6: without a secret the one-time key goes in the clear. */
void
saved_request_deliver(struct ddt *ddt, const struct saved_request *request, const struct addr *to)
{
	const struct server_secret *secret = request->secured ? find_secret(ddt, to) : NULL;
	const struct key *key = secret != NULL ? keychain_current(secret->keys) : NULL;
	struct ecm_security security = request->security;
	uint8_t buffer[ECM_SECURITY_MAX];
	struct writer w = writer_of(buffer, sizeof(buffer));

	if (!request->secured) {
		send_encapsulated(ddt, to, NULL, &request->inner);
	} else if ((secret == NULL || key != NULL) &&
		   otk_wrap(&security, &request->otk, request->nonce, key)) {
		ecm_security_write(&w, &security);
		send_encapsulated(ddt, to, &(struct reader){buffer, w.len}, &request->inner);
	}
	explicit_bzero(&security, sizeof(security));
	explicit_bzero(buffer, sizeof(buffer));
}

void
saved_request_scout(struct ddt *ddt, const struct saved_request *request, const struct prefix *eid,
		    uint64_t nonce, const struct addr *to)
{
	uint8_t buffer[256];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct datagram inner = {request->inner.src, request->inner.dst, LISP_CONTROL_PORT,
				 LISP_CONTROL_PORT, buffer};
	struct map_request ours;

	if (!core_begin_request(ddt->core, &ours, to, eid))
		return;
	map_request_write(&w, 0, nonce, &ours);
	inner.len = w.len;
	send_encapsulated(ddt, to, NULL, &inner);
}

/* The tree does not know this router's own sites and `forward` rules. */
void
saved_request_deny(struct ddt *ddt, const struct saved_request *request,
		   const struct prefix *extent, uint32_t ttl)
{
	struct datagram outer = {.dst = request->resolver};
	struct message message;
	struct incoming_request incoming = {&message,		&outer,		  &request->inner,
					    &request->reply_to, request->secured, request->security,
					    request->otk};
	struct prefix unknown;
	struct reply reply;

	if (request->reply_to.family != FAMILY_NONE &&
	    message_read(&message, request->data, request->inner.len) == WIRE_OK) {
		unknown = ddt->hooks->unknown_around(ddt, &message.request.queries[0].eid);
		reply_begin(ddt->core, &reply, &incoming);
		reply_add_negative(&reply, unknown.len > extent->len ? &unknown : extent,
				   LISP_NATIVELY_FORWARD, ttl);
		reply_send(ddt->core, &reply);
	}
	explicit_bzero(&incoming.otk, sizeof(incoming.otk));
}

int
server_secret_add(struct ddt *ddt, const struct addr *server, const char *key)
{
	struct prefix host = prefix_host(0, server);
	struct keychain *keys = keychain_get(ddt->core, key);
	struct server_secret *secret = NULL;

	if (keys != NULL)
		secret = OWNER(prefix_tree_open(&ddt->walks.secrets, &host, sizeof(*secret)),
			       struct server_secret, node);
	if (secret == NULL) {
		keychain_put(ddt->core, keys);
		return -1;
	}
	secret->keys = keys;
	return 0;
}

void
server_secret_del(struct ddt *ddt, const struct addr *server)
{
	struct server_secret *secret = find_secret(ddt, server);

	keychain_put(ddt->core, secret->keys);
	prefix_tree_remove(&ddt->walks.secrets, &secret->node);
	free(secret);
}
