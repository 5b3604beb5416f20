/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * NAT traversal (draft-ermagan-lisp-nat-traversal). It has a part in each of three routers.
 *
 * A site's router asks its Map-Server which address it seems to have. If that is not its own, it
 * chooses one of the RTRs that the server offers, and registers through that RTR and with that
 * RTR's address. The RTR notes where the Map-Register came from. When the Map-Server accepts it,
 * that becomes a binding, and the RTR relays the site's packets through the NAT in both directions.
 *
 *	site		discovery.c asks, and rtr_choice.c uses an RTR until it is silent
 *	Map-Server	offer.c answers, and asker.c tells the ITRs when a site changes its RTR
 *	RTR		relay.c passes the messages on, and binding.c keeps what was accepted
 */
#pragma once

#include "control/core/core.h"
#include "control/nat/binding.h"
#include "control/nat/offer.h"
#include "control/nat/relay.h"
#include "control/nat/site.h"

/* The workers' side. It may not call back into the control plane. */
struct nat_ops {
	/* closed has an RTR relay only from and to the sites that are bound. */
	void (*mode_write)(void *io, bool in_use, bool closed);
};

/* What NAT traversal needs of the other roles in the same router. */
struct nat_hooks {
	/* Of the ETR. Only the prefixes of its database are looked at. */
	const struct prefix_tree *(*database)(const struct nat *nat);
	void (*set_way)(struct nat *nat, const struct addr *server, enum register_way way);
	/* Also has all prefixes registered again. */
	void (*set_relay)(struct nat *nat, const struct relay *relay);
	void (*take_notify)(struct nat *nat, const struct message *notify,
			    const struct datagram *datagram);

	/* Of the ITR, as map_cache_pin() and map_cache_unpin(). */
	int (*pin)(struct nat *nat, const struct prefix *eid, const struct pinned_locator *locators,
		   unsigned int count);
	void (*unpin)(struct nat *nat, const struct prefix *eid);
	/* The answer comes to bindings_review(). */
	void (*ask)(struct nat *nat, const struct prefix *eid);
	bool (*is_resolver)(struct nat *nat, const struct addr *addr);

	/* Of the Map-Server, as server_find_signer() and server_take_register(). */
	const struct key *(*find_signer)(const struct nat *nat, const struct message *message,
					 const struct prefix *eid, struct auth_form *form);
	void (*take_register)(struct nat *nat, const struct message *message,
			      const struct datagram *datagram, const struct addr *behind);
};

struct nat {
	struct core *core;
	const struct nat_ops *ops;
	const struct nat_hooks *hooks;
	struct timer_queue timers; /* their handlers get this */

	struct nat_site site;
	struct offers offers;
	struct relays relays;
	struct bindings bindings;
};

void nat_init(struct nat *nat, struct core *core, const struct nat_ops *ops,
	      const struct nat_hooks *hooks);
/* Before the ITR's and the ETR's. */
void nat_fini(struct nat *nat);
/* After a change of the roles, the keys or the router's RLOCs. */
void nat_review(struct nat *nat);
/* Tells the workers what they have to do now. */
void nat_write_mode(struct nat *nat);
bool nat_is_closed(const struct nat *nat);

void nat_take_info(struct nat *nat, const struct message *message, const struct datagram *datagram);
/* Returns false unless the message and the ECM around it are NAT traversal's. */
bool nat_take_encapsulated(struct nat *nat, struct message *message, const struct envelope *ecm);
