/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/sim/nat/gateway.h"

#define HOPS_MAX 4
#define STEP (250 * MILLISECOND)

struct gateway gateway;

static bool
is_private(const struct addr *addr)
{
	return addr->family == FAMILY_IPV4 && addr->bytes[0] == 192 && addr->bytes[1] == 168;
}

void
gateway_reset(const char *global)
{
	gateway.global = ADDR(global);
	memset(gateway.entries, 0, sizeof(gateway.entries));
}

static bool
go_out(struct datagram *d, uint64_t now)
{
	struct translation *entry = gateway.entries, *e;

	for (e = gateway.entries; e < gateway.entries + GATEWAY_ENTRIES; e++) {
		if (e->until > now && addr_equal(&e->out.src, &d->src) &&
		    addr_equal(&e->out.dst, &d->dst) && e->out.src_port == d->src_port &&
		    e->out.dst_port == d->dst_port)
			break;
		entry = e->until < entry->until ? e : entry;
	}
	if (e < gateway.entries + GATEWAY_ENTRIES)
		entry = e;
	else
		*entry = (struct translation){*d, 10000 + ++gateway.last_port % 50000};
	entry->until = now + GATEWAY_TIMEOUT;
	d->src = gateway.global;
	d->src_port = entry->port;
	return !addr_equal(&d->dst, &gateway.blocked);
}

static bool
come_in(struct datagram *d, uint64_t now)
{
	for (const struct translation *e = gateway.entries; e < gateway.entries + GATEWAY_ENTRIES;
	     e++) {
		if (e->until > now && e->port == d->dst_port && addr_equal(&e->out.dst, &d->src) &&
		    e->out.dst_port == d->src_port) {
			d->dst = e->out.src;
			d->dst_port = e->out.src_port;
			return !addr_equal(&d->src, &gateway.blocked);
		}
	}
	return false;
}

static bool
translate(struct datagram *d, uint64_t now)
{
	if (is_private(&d->dst))
		return false;
	if (is_private(&d->src))
		return !gateway.down && go_out(d, now);
	return !addr_equal(&d->dst, &gateway.global) || (!gateway.down && come_in(d, now));
}

bool
gateway_pass(struct packet *packet)
{
	return translate(&packet->datagram, packet->timer.due);
}

void
peer_add(struct node *node, struct prefix_tree *peers, const char *addr, const char *key)
{
	CHECK_EQ(nat_peer_add(&node->control->core, peers, (struct addr[]){ADDR(addr)}, key), 0);
	nat_write_mode(&node->control->nat);
}

void
configure_nat_server(const struct nat_network *n, struct node *server)
{
	const struct site_line line = {"west", "site", PREFIX(SPACE), true, .own_nonces = true};

	node_add_key(server, "site", SITE_KEY);
	CHECK_EQ(site_add_line(&server->control->server, &line), 0);
	node_add_key(server, "rtr", RTR_KEY);
	peer_add(server, &server->control->nat.offers.rtrs, RTR, n->keyed ? "rtr" : NULL);
	peer_add(server, &server->control->nat.offers.rtrs, SECOND_RTR, n->keyed ? "rtr" : NULL);
}

void
configure_rtr(const struct nat_network *n, struct node *rtr)
{
	node_use_resolver(rtr, SERVER);
	probe_set_interval(&rtr->control->itr, PROBE_INTERVAL_DEFAULT);
	node_add_key(rtr, "rtr", RTR_KEY);
	if (n->keyed)
		peer_add(rtr, &rtr->control->nat.relays.servers, SERVER, "rtr");
}

void
node_traverse(struct node *site, const char *server, uint32_t flags)
{
	node_register(site, server, flags);
	CHECK_EQ(discovery_add_server(&site->control->nat, (struct addr[]){ADDR(server)}, "site",
				      false),
		 0);
}

void
configure_nat_site(struct node *site, const char *eid)
{
	node_own(site, eid, addr_text(&site->addr).s, 60);
	node_use_resolver(site, SERVER);
	node_traverse(site, SERVER, 0);
}

struct nat_network
nat_network_new(uint64_t seed, bool keyed)
{
	struct nat_network n = {sim_new(seed), .keyed = keyed};

	gateway = (struct gateway){ADDR(GLOBAL)};
	n.sim->meddle = gateway_pass;
	n.server = sim_add(n.sim, SERVER, ROLE_MAP_SERVER | ROLE_MAP_RESOLVER);
	configure_nat_server(&n, n.server);
	for (unsigned int i = 0; i < 2; i++) {
		n.rtrs[i] = sim_add(n.sim, i == 0 ? RTR : SECOND_RTR, ROLE_RTR);
		configure_rtr(&n, n.rtrs[i]);
	}
	n.home = sim_add(n.sim, HOME, ROLE_ITR | ROLE_ETR);
	configure_nat_site(n.home, HOME_EID);
	n.neighbor = sim_add(n.sim, NEIGHBOR, ROLE_ITR | ROLE_ETR);
	configure_nat_site(n.neighbor, NEIGHBOR_EID);
	n.public = add_etr(n.sim, ETR, "10.9.0.0/16", 0);
	control_set_roles(n.public->control, ROLE_ITR | ROLE_ETR);
	probe_set_interval(&n.public->control->itr, PROBE_INTERVAL_DEFAULT);
	node_use_resolver(n.public, SERVER);
	return n;
}

static struct node *
node_at(const struct sim *sim, const struct addr *addr)
{
	for (unsigned int i = 0; i < sim->node_count; i++)
		if (local_rloc_find(&sim->nodes[i]->control->core, addr) != NULL)
			return sim->nodes[i];
	return NULL;
}

struct node *
rtr_of(const struct nat_network *n, const struct node *site)
{
	return node_at(n->sim, &site->control->nat.site.rtr);
}

/* Returns the router that gets the packet, if one does. */
static struct node *
take_hop(const struct sim *sim, struct node *from, const char *dst)
{
	const struct forwarding *how = node_packet(from, PREFIX(dst));
	const struct set_image *set = how != NULL && how->set != 0 ? from->sets[how->set] : NULL;

	for (unsigned int i = 0; set != NULL && i < set->count; i++) {
		const struct pinhole *pinhole = &set->shares[i].pinhole;
		struct datagram d = {from->addr, set->shares[i].addr, pinhole->local_port ?: 50000,
				     pinhole->remote_port ?: LISP_DATA_PORT};

		if (set->shares[i].up)
			return translate(&d, sim->now) && d.dst_port == LISP_DATA_PORT
				       ? node_at(sim, &d.dst)
				       : NULL;
	}
	return NULL;
}

bool
nat_delivers(const struct nat_network *n, struct node *from, const char *dst, const struct node *to)
{
	struct node *at = from;

	for (unsigned int hops = 0; hops < HOPS_MAX; hops++) {
		at = take_hop(n->sim, at, dst);
		if (at == NULL || at->down)
			return false;
		if (!(at->control->core.roles & ROLE_RTR))
			break;
	}
	return at == to;
}

uint64_t
nat_time_to_flow(const struct nat_network *n, uint64_t limit)
{
	const uint64_t start = n->sim->now;

	while (n->sim->now - start < limit) {
		unsigned int arrived = nat_delivers(n, n->public, HOME_HOST, n->home);

		arrived += nat_delivers(n, n->public, NEIGHBOR_HOST, n->neighbor);
		arrived += nat_delivers(n, n->home, PUBLIC_HOST, n->public);
		arrived += nat_delivers(n, n->home, NEIGHBOR_HOST, n->neighbor);
		arrived += nat_delivers(n, n->neighbor, HOME_HOST, n->home);
		if (arrived == 5)
			break;
		sim_run(n->sim, STEP);
	}
	return n->sim->now - start;
}
