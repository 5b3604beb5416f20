/* SPDX-License-Identifier: BSD-3-Clause */
/* The Map-Resolvers, and the Encapsulated Map-Requests that go to them. */
#include "control/itr/itr.h"

struct map_resolver *
map_resolver_find(struct itr *itr, const struct addr *addr)
{
	for (unsigned int i = 0; i < itr->pending.resolver_count; i++)
		if (addr_equal(&itr->pending.resolvers[i].addr, addr))
			return &itr->pending.resolvers[i];
	return NULL;
}

struct map_resolver *
map_resolver_choose(struct itr *itr, const struct map_resolver *failed)
{
	unsigned int count = itr->pending.resolver_count;
	unsigned int first = failed != NULL ? failed - itr->pending.resolvers + 1 : 0;
	struct map_resolver *best = NULL;

	for (unsigned int i = first; i < first + count; i++) {
		struct map_resolver *resolver = &itr->pending.resolvers[i % count];

		if (itr->core->lisp_sec_required && !resolver->lisp_sec)
			continue;
		if (best == NULL || (failed == NULL && resolver->timeouts < best->timeouts))
			best = resolver;
	}
	return best;
}

bool
map_resolver_takes_subscriptions(const struct itr *itr, const struct map_resolver *resolver)
{
	return resolver->subscribe && itr->core->now >= resolver->refuses_until;
}

struct attempt
map_resolver_attempt(struct itr *itr, const struct map_resolver *resolver)
{
	struct attempt attempt = {resolver->addr, core_random(itr->core),
				  .secured = resolver->lisp_sec};

	if (attempt.secured)
		itr->core->ops->random(itr->core->io, &attempt.otk, sizeof(attempt.otk));
	return attempt;
}

void
map_resolver_answered(struct itr *itr, const struct attempt *attempt)
{
	struct map_resolver *resolver = map_resolver_find(itr, &attempt->resolver);

	itr->pending.answered_at = itr->core->now;
	if (resolver != NULL) {
		resolver->timeouts = 0;
		resolver->silent_until = 0;
		resolver->replies++;
	}
}

void
map_resolvers_forgive(struct itr *itr)
{
	for (unsigned int i = 0; i < itr->pending.resolver_count; i++)
		itr->pending.resolvers[i].refuses_until = itr->pending.resolvers[i].silent_until =
			0;
	subscribe_resume(itr);
}

static bool
write_security(struct writer *w, const struct map_resolver *resolver, const struct attempt *attempt)
{
	struct ecm_security security = {.hmac_id = LISP_SEC_SHA256, .kdf_id = LISP_SEC_SHA256};
	const struct key *key = keychain_current(resolver->keys);

	if (key == NULL || !otk_wrap(&security, &attempt->otk, attempt->nonce, key))
		return false;
	ecm_security_write(w, &security);
	return true;
}

static void
send_encapsulated(struct itr *itr, struct map_resolver *resolver, const struct attempt *attempt,
		  struct map_request *request, uint32_t flags)
{
	uint8_t plain_buffer[256], security_buffer[64], buffer[LISP_PACKET_MAX_IPV4];
	struct writer plain = writer_of(plain_buffer, sizeof(plain_buffer));
	struct writer security = writer_of(security_buffer, sizeof(security_buffer));
	struct writer ecm = writer_of(buffer, sizeof(buffer));
	/* The xTR-ID also tells the resolver which key to try. */
	bool identified = itr->core->identified && (attempt->subscribing || attempt->secured);
	/* The inner header cannot be addressed to a MAC address. */
	bool is_mac = addr_is_mac(&request->queries[0].eid.addr);
	struct datagram inner = {
		.src = is_mac ? (struct addr){0} : request->source_eid.addr,
		.dst = is_mac ? resolver->addr : request->queries[0].eid.addr,
		.src_port = LISP_CONTROL_PORT,
		.dst_port = LISP_CONTROL_PORT,
		.data = plain_buffer,
	};

	request->queries[0].notify = attempt->subscribing;
	map_request_write(&plain, flags | (identified ? LISP_REQUEST_XTR_ID : 0), attempt->nonce,
			  request);
	if (identified)
		xtr_identity_write(&plain, &itr->core->identity);
	inner.len = plain.len;
	/* The inner header needs a source of the EID's family. Nobody replies to it. */
	for (unsigned int i = 0; i < request->itr_rloc_count && inner.src.family == FAMILY_NONE;
	     i++)
		if (request->itr_rlocs[i].family == inner.dst.family)
			inner.src = request->itr_rlocs[i];
	if (inner.src.family == FAMILY_NONE)
		inner.src = inner.dst;

	if (attempt->secured && !write_security(&security, resolver, attempt))
		return;
	ecm_write(&ecm, 0,
		  attempt->secured ? &(struct reader){security_buffer, security.len} : NULL,
		  &inner);
	if (core_send(itr->core, NULL, &resolver->addr, LISP_CONTROL_PORT, &ecm,
		      COUNTER_REQUESTS_SENT) == DROP_NONE)
		resolver->requests++;
}

/* Answers go to the first ITR-RLOC of a family. The way back to that one may be what is broken. */
static void
rotate_itr_rlocs(struct map_request *request, unsigned int turn)
{
	struct addr *rlocs = request->itr_rlocs, first = rlocs[0];
	unsigned int alike[ITR_RLOCS_SENT] = {0}, count = 1;

	for (unsigned int i = 1; i < request->itr_rloc_count; i++)
		if (rlocs[i].family == first.family)
			alike[count++] = i;
	rlocs[0] = rlocs[alike[turn % count]];
	rlocs[alike[turn % count]] = first;
}

bool
map_resolver_send(struct itr *itr, struct map_resolver *resolver, const struct attempt *attempt,
		  const struct prefix *eid, const struct addr *source, uint32_t flags)
{
	return map_resolver_send_query(itr, resolver, attempt, &(struct query){*eid}, source,
				       flags);
}

bool
map_resolver_send_query(struct itr *itr, struct map_resolver *resolver,
			const struct attempt *attempt, const struct query *query,
			const struct addr *source, uint32_t flags)
{
	struct map_request request;

	if (!core_begin_request(itr->core, &request, &resolver->addr, &query->eid)) {
		core_complain(itr->core, COUNTER_REQUESTS_IMPOSSIBLE,
			      "no request can leave for Map-Resolver %s: `show resolvers` says why",
			      addr_text(&resolver->addr).s);
		return false;
	}
	rotate_itr_rlocs(&request, attempt->turn);
	request.queries[0] = *query;
	request.source_eid = prefix_host(query->eid.iid, source);
	send_encapsulated(itr, resolver, attempt, &request, flags);
	return true;
}

void
map_resolver_unsubscribe(struct itr *itr, struct map_resolver *resolver,
			 const struct attempt *attempt, const struct prefix *eid)
{
	struct map_request request;

	core_begin_request(itr->core, &request, &resolver->addr, eid);
	request.itr_rloc_count = 1;
	request.itr_rlocs[0] = (struct addr){0};
	send_encapsulated(itr, resolver, attempt, &request, 0);
}

int
map_resolver_add(struct itr *itr, const struct map_resolver *settings, const char *key)
{
	struct map_resolver *resolver = &itr->pending.resolvers[itr->pending.resolver_count];

	*resolver = *settings;
	resolver->keys = key != NULL ? keychain_get(itr->core, key) : NULL;
	if (key != NULL && resolver->keys == NULL)
		return -1;
	itr->pending.resolver_count++;
	subscribe_resume(itr);
	return 0;
}

void
map_resolver_del(struct itr *itr, const struct addr *addr)
{
	struct map_resolver *resolver = map_resolver_find(itr, addr);

	subscribe_leave_resolver(itr, resolver);
	keychain_put(itr->core, resolver->keys);
	memmove(resolver, resolver + 1,
		(itr->pending.resolvers + --itr->pending.resolver_count - resolver) *
			sizeof(*resolver));
}
