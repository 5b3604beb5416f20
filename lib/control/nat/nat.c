/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/nat/nat.h"

void
nat_init(struct nat *nat, struct core *core, const struct nat_ops *ops,
	 const struct nat_hooks *hooks)
{
	nat->core = core;
	nat->ops = ops;
	nat->hooks = hooks;
	nat->site.relay.keepalive = KEEPALIVE_DEFAULT;
	nat->bindings.limit = BINDING_LIMIT_DEFAULT;
	TAILQ_INIT(&nat->site.servers);
}

void
nat_fini(struct nat *nat)
{
	discovery_fini(nat);
	relays_abandon(nat);
	bindings_clear(nat);
	askers_clear(nat);
	nat_peers_clear(nat->core, &nat->offers.rtrs);
	nat_peers_clear(nat->core, &nat->relays.servers);
}

bool
nat_is_closed(const struct nat *nat)
{
	return (nat->core->roles & ROLE_RTR) && !nat->relays.for_anyone &&
	       (nat->bindings.ever || nat->relays.servers.count > 0);
}

void
nat_write_mode(struct nat *nat)
{
	nat->ops->mode_write(nat->core->io,
			     !TAILQ_EMPTY(&nat->site.servers) || nat->bindings.ever ||
				     nat_is_closed(nat),
			     nat_is_closed(nat));
}

void
nat_review(struct nat *nat)
{
	if (!(nat->core->roles & ROLE_RTR)) {
		relays_abandon(nat);
		bindings_clear(nat);
	}
	if (!(nat->core->roles & ROLE_MAP_SERVER))
		askers_clear(nat);
	rtr_choice_review(nat);
	discovery_restart(nat);
	nat_write_mode(nat);
}

void
nat_take_info(struct nat *nat, const struct message *message, const struct datagram *datagram)
{
	if (message->flags & LISP_INFO_REPLY)
		discovery_take_reply(nat, message, &datagram->src);
	else
		offers_take_request(nat, message, datagram);
}

bool
nat_take_encapsulated(struct nat *nat, struct message *message, const struct envelope *ecm)
{
	const bool for_rtr = (ecm->flags & LISP_ECM_ANY_FOR_RTR) && (nat->core->roles & ROLE_RTR);

	if (ecm->outer->src.family != FAMILY_IPV4 || ecm->inner->src.family != FAMILY_IPV4)
		return false;
	if (message->type == LISP_MAP_REGISTER && for_rtr)
		relays_take_register(nat, message, ecm);
	else if (message->type == LISP_MAP_NOTIFY && for_rtr)
		relays_take_notify(nat, message, ecm);
	else if (message->type == LISP_MAP_REGISTER && (ecm->flags & LISP_ECM_ANY_RELAYED) &&
		 (nat->core->roles & ROLE_MAP_SERVER))
		offers_take_register(nat, message, ecm);
	else
		return false;
	return true;
}
