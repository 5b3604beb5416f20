/* SPDX-License-Identifier: BSD-3-Clause */
/* A Map-Server offers its RTRs to its sites, and takes relayed Map-Registers from just those. */
#include "control/nat/nat.h"

/* Open Overlay Router asks again when this is over, and no sooner. */
#define INFO_TTL_MIN 1

void
offers_take_request(struct nat *nat, const struct message *request, const struct datagram *datagram)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	const struct key *key = NULL;
	struct auth_form form;
	struct info info;

	info_read(request, &info);
	if (nat->core->roles & ROLE_MAP_SERVER)
		key = nat->hooks->find_signer(nat, request, &info.eid, &form);
	if (key == NULL) {
		core_complain(nat->core, COUNTER_INFO_REQUESTS_REFUSED,
			      "refused an Info-Request from %s: no site of ours has signed it",
			      addr_text(&datagram->src).s);
		return;
	}
	if (!reply_allowed(nat->core, &datagram->src))
		return;
	info = (struct info){INFO_TTL_MIN,	 info.eid,	datagram->src,
			     datagram->src_port, datagram->dst, datagram->dst_port};
	PREFIX_TREE_FOREACH(node, &nat->offers.rtrs)
		info.rtrs[info.rtr_count++] = node->prefix.addr;
	if (info_write(&w, LISP_INFO_REPLY, request->nonce, &info, key, form))
		core_send(nat->core, &datagram->dst, &datagram->src, datagram->src_port, &w,
			  COUNTER_INFO_REPLIES_SENT);
}

void
offers_take_register(struct nat *nat, struct message *message, const struct envelope *ecm)
{
	struct nat_peer *rtr = nat_peer_find(&nat->offers.rtrs, &ecm->outer->src);
	struct datagram relayed = *ecm->outer;

	if (rtr == NULL) {
		core_complain(
			nat->core, COUNTER_REGISTERS_REFUSED,
			"refused a Map-Register that %s has relayed: that is no `rtr` of ours",
			addr_text(&relayed.src).s);
		return;
	}
	rtr->registers++;
	rtr->register_at = nat->core->now;
	relayed.data = ecm->inner->data;
	relayed.len = ecm->inner->len;
	/* No Map-Request could be forwarded to it. */
	message->flags |= LISP_REGISTER_PROXY_REPLY;
	nat->hooks->take_register(nat, message, &relayed, &ecm->inner->src);
}

/* When the site has gone to another RTR, this one must hear of it as an ITR must. */
static void
note_rtr(struct nat *nat, const struct addr *rtr, const struct writer *written)
{
	struct message notify;
	struct record record;

	if (message_read(&notify, written->start, written->len) != WIRE_OK)
		return;
	while (record_list_next(&notify.records, &record))
		if (record.ttl > 0 && record.eid.addr.family != FAMILY_NONE)
			askers_note(nat, &record.eid, rtr, &(struct addr){0}, BINDING_LIFETIME);
}

void
offers_notify(struct nat *nat, const struct addr *from, const struct addr *rtr,
	      const struct addr *etr, const struct writer *notify)
{
	const struct nat_peer *peer = nat_peer_find(&nat->offers.rtrs, rtr);
	const struct datagram inner = {
		*from, *etr, LISP_CONTROL_PORT, LISP_CONTROL_PORT, notify->start, notify->len};
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));

	if (peer == NULL || !rtr_notify_write(&w, &inner, keychain_current(peer->keys)))
		return;
	core_send(nat->core, from, rtr, LISP_CONTROL_PORT, &w, COUNTER_NOTIFIES_SENT);
	note_rtr(nat, rtr, notify);
}
