/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Random networks under random faults, against the promise of docs/recovery.md.
 *
 * Every router sends to a host in every prefix each second. A network gets a few episodes. After
 * one fault in a whole network, that fault's own bound holds. After a fault on top of another, or a
 * storm of them in bad weather, the bound is the RFCs' timers. No packet may ever go to a router of
 * another site.
 *
 * PXTR_CHAOS="FIRST COUNT" chooses the seeds, and prints the longest outage of each fault. A
 * count of 1 also prints every fault and message.
 */
#include <sys/param.h>

#include "test/sim/chaos/faults.h"
#include "test/sim/edge.h"
#include "test/sim/pipe.h"

#define SEEDS 300
#define FAULTS_PER_SEED 2
/* RFC 9301 5.3: a request may have been given up just before, and the next needs a few tries. */
#define STORM_BOUND (LISP_REQUEST_HOLD_S + LISP_REQUEST_RETRANSMITS)
/* A registration's back-off and a little; its timeout and a little. */
#define REGISTERED_BY 65
#define FORGOTTEN_BY 185
/* A negative reply's TTL, and the tries for the next answer. */
#define DENIED_FOR (60 + LISP_REQUEST_RETRANSMITS)
/* So that what is learned in passing, such as a probe's reply, is seen to do no harm. */
#define CALM 35
/* For so many seconds a worker holds a packet that missed. */
#define HELD_FOR 3

/* The rows of the table that follow those of the faults. */
enum {
	SEVERAL = 32,
	STORM,
	ROWS
};

struct outage {
	unsigned int episodes;
	unsigned int longest[2]; /* plain, subscribed */
};

static struct world *world;
static uint64_t seed;
static const char *episode;
static unsigned int routers_before; /* the episode */
static uint8_t misses[ROUTERS_MAX][SITES_MAX][SITE_PREFIXES_MAX]; /* in a row */
static struct outage outages[ROWS];
/* For each site, the last second of the episode in which a timer of the RFCs excused an outage. */
static unsigned int excused_until[SITES_MAX];

static _Noreturn void
fail(const struct world_router *sender, const struct prefix *eid, unsigned int second,
     const char *what)
{
	struct addr_text host = addr_text(&eid->addr);

	check_fail(__FILE__, __LINE__, "seed %ju, %u s after \"%s\": from %s to %s %s: %s",
		   (uintmax_t)seed, second, episode, addr_text(&sender->node->addr).s, host.s, what,
		   node_forwarding(sender->node, host.s));
}

/* Returns true if every flow arrives, or may yet. */
static bool
send_packets(const struct world_router *sender, const struct world_site *site,
	     const struct prefix *eid, unsigned int second)
{
	struct prefix host = prefix_host(0, &eid->addr);
	const struct forwarding *how = sender->site == site ? edge_packet(sender->node, &host)
							    : node_packet(sender->node, host);
	const struct set_image *set =
		how != NULL && how->set != 0 ? sender->node->sets[how->set] : NULL;
	uint8_t *missed =
		&misses[sender - world->routers][site - world->sites][eid - site->prefixes];
	unsigned int used = 0, arrived = 0;

	*missed = how == NULL ? MIN(*missed + 1, HELD_FOR) : 0;
	if (how == NULL)
		return *missed < HELD_FOR && !edge_has_host(sender->node, &host);
	for (unsigned int i = 0; set != NULL && i < set->count; i++) {
		uint8_t number = set->shares[i].addr.bytes[3];
		const struct world_router *etr = world->owners[number];

		if (!set->shares[i].up)
			continue;
		if (world->served[number] != site)
			fail(sender, eid, second, "goes to the wrong site");
		used++;
		if (etr == NULL || etr->dead || etr->cut_off != sender->cut_off)
			continue;
		arrived += world_delivers_to(etr, site, eid);
		if (etr->retired || site->campus)
			smr_take_stray(&etr->node->control->etr, &sender->node->addr, &host);
	}
	return used > 0 && arrived == used;
}

static bool
has_way_in(const struct record *record, const struct world_site *site, const struct prefix *eid)
{
	for (const struct locator *l = record->locators;
	     l < record->locators + record->locator_count; l++)
		if ((l->flags & LISP_LOCATOR_REACHABLE) &&
		    world_delivers_to(world->owners[l->addr.bytes[3]], site, eid))
			return true;
	return false;
}

/* The Map-Register that says otherwise is in its back-off, so the ETR still gets requests. */
static bool
hides_lost_lan(const struct record *record, const struct world_router *etr)
{
	if (etr == NULL || !etr->lan_down || etr->dead || etr->retired)
		return false;
	for (const struct locator *l = record->locators;
	     l < record->locators + record->locator_count; l++)
		if ((l->flags & LISP_LOCATOR_REACHABLE) && addr_equal(&l->addr, &etr->node->addr))
			return true;
	return false;
}

/* A registration's timeout begins only when its session has timed out. */
static unsigned int
forgotten_by(const struct world_site *site)
{
	WORLD_FOREACH(router, world)
		if (router->site == site && router->tcp)
			return PIPE_TIMEOUT_S + FORGOTTEN_BY;
	return FORGOTTEN_BY;
}

/* By when the server must know a way to the prefix, or 0 if it does. */
static unsigned int
learns_by(const struct server *server, const struct world_site *site, const struct prefix *eid)
{
	const struct registration *registration =
		registration_of(prefix_tree_find(&server->registrations.tree, eid));
	const struct etr_record *entry;
	struct record record;
	bool heard = false;

	if (registration == NULL)
		return REGISTERED_BY;
	LIST_FOREACH(entry, &registration->records, link) {
		const struct world_router *etr = world->owners[entry->by.source.bytes[3]];

		etr_record_read(entry, &record);
		if (hides_lost_lan(&record, etr))
			return REGISTERED_BY;
		heard |= world_delivers_to(etr, site, eid) && has_way_in(&record, site, eid);
	}
	if (!heard)
		return REGISTERED_BY;
	registration_record(server, registration, &record);
	return has_way_in(&record, site, eid) ? 0 : forgotten_by(site);
}

/* Returns true if any server still waits for a registration. */
static bool
check_servers(unsigned int second)
{
	bool waiting = false;

	for (const struct world_router *server = world->routers; server < world->routers + SERVERS;
	     server++) {
		for (unsigned int s = 0; s < world->site_count && !server->dead; s++) {
			for (unsigned int p = 0; p < world->sites[s].prefix_count; p++) {
				const struct prefix *eid = &world->sites[s].prefixes[p];
				unsigned int by = learns_by(&server->node->control->server,
							    &world->sites[s], eid);

				if (by != 0 && second > by)
					fail(server, eid, second, "has no registration");
				if (by != 0)
					excused_until[s] = second;
				waiting |= by != 0;
			}
		}
	}
	return waiting;
}

static const struct mapping *
mapping_for(const struct world_router *sender, const struct prefix *eid)
{
	struct prefix host = prefix_host(0, &eid->addr);

	return mapping_of(prefix_tree_match(&sender->node->control->itr.map_cache.tree, &host));
}

/*
 * A negative reply holds for its minute, if it was given before the servers knew better. An RLOC
 * that was down before then stays so for the round trip of a probe.
 */
static bool
is_denied_rightly(const struct world_router *sender, const struct prefix *eid, unsigned int second,
		  unsigned int excused)
{
	const struct mapping *mapping = mapping_for(sender, eid);

	return second <= excused + DENIED_FOR &&
	       (mapping == NULL || mapping_set(mapping)->count == 0 ||
		world->sim->now - mapping->learned->learned_at <= 2 * world->sim->delay);
}

/* A record names a dead ETR until that times out, and probes take a few seconds to tell. */
static bool
is_trying_dead_etr(const struct world_router *sender, const struct world_site *site,
		   const struct prefix *eid, unsigned int second)
{
	const struct mapping *mapping = mapping_for(sender, eid);

	return second <= forgotten_by(site) + DENIED_FOR && mapping != NULL &&
	       mapping->learned != NULL && mapping->learned->set->count > 1 &&
	       world->sim->now - mapping->learned->learned_at <= (PROBE_MISSES + 2) * SECOND;
}

/* A server names an old ETR until that times out. It gets packets until its probe is answered. */
static bool
is_probing_old_etr(const struct world_router *sender, const struct prefix *eid)
{
	const struct mapping *mapping = mapping_for(sender, eid);

	return mapping != NULL && mapping->learned != NULL && mapping->learned->set->count > 1 &&
	       world->sim->now - mapping->learned->learned_at <= 2 * world->sim->delay;
}

/* A router that is new has heard no news, and finds a dead ETR by its silence. */
static bool
is_late(const struct world_router *sender, const struct world_site *site, const struct prefix *eid,
	unsigned int second, const struct fault *fault)
{
	unsigned int excused = excused_until[site - world->sites];

	if (fault != NULL && sender < world->routers + routers_before)
		return second >=
		       (sender->options & SUBSCRIBE ? fault->subscribed_bound : fault->plain_bound);
	return second >= excused + STORM_BOUND &&
	       !is_denied_rightly(sender, eid, second, excused) &&
	       !is_trying_dead_etr(sender, site, eid, second);
}

static bool
is_local(const struct world_router *sender, const struct world_site *site, unsigned int prefix)
{
	return site->campus ? site->places[prefix] == sender : site == sender->site;
}

/* A second of traffic. With an outage to record, it holds each pair to its bound. */
static bool
run_second(unsigned int second, const struct fault *fault, struct outage *outage)
{
	bool all_arrive = true;

	world_tick(world);
	WORLD_FOREACH(sender, world) {
		bool subscribed = sender->options & SUBSCRIBE;

		if (sender < world->routers + SERVERS || sender->dead || sender->retired)
			continue;
		for (unsigned int s = 0; s < world->site_count; s++) {
			const struct world_site *site = &world->sites[s];

			for (unsigned int p = 0; p < site->prefix_count; p++) {
				if (is_local(sender, site, p) ||
				    send_packets(sender, site, &site->prefixes[p], second) ||
				    outage == NULL)
					continue;
				all_arrive = false;
				if (second <= forgotten_by(site) &&
				    is_probing_old_etr(sender, &site->prefixes[p]))
					continue;
				outage->longest[subscribed] =
					MAX(outage->longest[subscribed], second + 1);
				if (is_late(sender, site, &site->prefixes[p], second, fault))
					fail(sender, &site->prefixes[p], second, "does not arrive");
			}
		}
	}
	sim_run(world->sim, SECOND);
	return all_arrive;
}

/* Until all has been well for a while. A fault of NULL stands for several. */
static void
watch(const struct fault *fault, struct outage *outage)
{
	memset(excused_until, 0, sizeof(excused_until));
	outage->episodes++;
	for (unsigned int second = 0, calm = 0; calm < CALM; second++) {
		bool waiting = check_servers(second);

		calm = run_second(second, fault, outage) && !waiting ? calm + 1 : 0;
	}
}

static void
begin_episode(const char *name)
{
	episode = name;
	if (world->traced)
		printf("%9.3f %s\n", (double)world->sim->now / SECOND, name);
}

static const struct fault *
strike(void)
{
	const struct fault *fault;
	unsigned int count = 0;

	while (faults[count].name != NULL)
		count++;
	do
		fault = &faults[world_roll(world, count)];
	while (!fault->strike(world));
	begin_episode(fault->name);
	return fault;
}

static void
storm(void)
{
	for (unsigned int gusts = 1 + world_roll(world, 4); gusts > 0; gusts--) {
		weather_worsen(world);
		for (unsigned int count = world_roll(world, 4); count > 0; count--)
			strike();
		begin_episode("a storm begins");
		for (unsigned int seconds = world_roll(world, world_roll(world, 8) == 0 ? 200 : 20);
		     seconds > 0; seconds--)
			run_second(0, NULL, NULL);
	}
	weather_clear(world);
	begin_episode("a storm");
}

static bool
is_whole(void)
{
	WORLD_FOREACH(router, world)
		if (router->dead)
			return false;
	return !world->wiped;
}

/* A server that has lost its state may hear first from the ETR that has lost its LAN. */
static bool
is_half_known(void)
{
	WORLD_FOREACH(router, world)
		if (router->lan_down && world->wiped)
			return true;
	return false;
}

static void
run_seed(bool traced)
{
	struct outage start = {0};

	world = world_new(seed);
	world->traced = traced;
	memset(misses, 0, sizeof(misses));
	begin_episode("the start");
	routers_before = world->router_count;
	sim_run(world->sim, SECOND);
	watch(&(struct fault){.subscribed_bound = 5, .plain_bound = 5}, &start);
	for (unsigned int i = 0; i < FAULTS_PER_SEED; i++) {
		bool alone = is_whole();
		const struct fault *fault;

		routers_before = world->router_count;
		fault = strike();
		alone = alone && !is_half_known();
		watch(alone ? fault : NULL, &outages[alone ? fault - faults : SEVERAL]);
	}
	storm();
	watch(NULL, &outages[STORM]);
	sim_free(world->sim);
}

static void
print_outage(const char *name, const struct outage *outage)
{
	printf("%-52s %8u %6u %6u\n", name, outage->episodes, outage->longest[false],
	       outage->longest[true]);
}

TEST(traffic_flows_again_after_any_fault)
{
	char *chosen = getenv("PXTR_CHAOS"), *rest = chosen;
	uint64_t first = chosen != NULL ? strtoull(rest, &rest, 10) : 0;
	uint64_t count = chosen != NULL ? strtoull(rest, NULL, 10) : SEEDS;

	CHECK(count > 0);
	for (seed = first; seed < first + count; seed++)
		run_seed(count == 1);
	if (chosen == NULL)
		return;
	printf("%-52s %8s %6s %6s\n", "longest outage in seconds, after", "episodes", "plain",
	       "subsc.");
	for (unsigned int i = 0; faults[i].name != NULL; i++)
		print_outage(faults[i].name, &outages[i]);
	print_outage("a fault on top of another", &outages[SEVERAL]);
	print_outage("a storm", &outages[STORM]);
}
