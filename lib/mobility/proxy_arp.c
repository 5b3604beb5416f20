/* SPDX-License-Identifier: BSD-3-Clause */
/* The router answers with its own MAC address, once the mapping system has a host elsewhere. */
#include "mobility/mobility.h"

/* By then the host asks again. */
#define WAIT_MAX SECOND

static bool
is_elsewhere(const struct router *r, const struct prefix *target)
{
	const struct mapping *mapping =
		mapping_of(prefix_tree_find(&r->control->itr.map_cache.tree, target));
	const struct locator_set *set = mapping != NULL ? mapping_set(mapping) : NULL;

	if (set == NULL || prefix_tree_find(&r->control->etr.database.tree, target) != NULL)
		return false;
	for (unsigned int i = 0; i < set->count; i++)
		if (local_rloc_find(&r->control->core, &set->members[i].locator.addr) != NULL)
			return false;
	return set->count > 0;
}

/* With no room, the mapping will be there when the question comes again. */
static void
keep(struct mobility *mobility, const struct arrival *arrival, const struct prefix *target)
{
	struct question *question;

	if (mobility->question_count == QUESTIONS_MAX || arrival->len > QUESTION_LEN_MAX)
		return;
	question = &mobility->questions[mobility->question_count++];
	*question = (struct question){*target, mobility->router->now + WAIT_MAX, arrival->iface->id,
				      arrival->len};
	memcpy(question->frame, arrival->frame, arrival->len);
}

bool
proxy_arp_answers(struct station_watch *watch, const struct arrival *question,
		  const struct addr *addr)
{
	struct dynamic_link *link = OWNER(watch, struct dynamic_link, watch);
	const struct prefix target = prefix_host(link->iface->iid, addr);
	struct router *r = link->mobility->router;

	if (dynamic_eid_over(link, addr) == NULL ||
	    prefix_tree_find(&link->mobility->hosts, &target) != NULL)
		return false;
	if (is_elsewhere(r, &target)) {
		map_cache_used(&r->control->itr, &target);
		return true;
	}
	if (itr_ask(&r->control->itr, &target, ASK_VERIFY))
		keep(link->mobility, question, &target);
	return false;
}

unsigned int
proxy_arp_poll(struct mobility *mobility)
{
	struct router *r = mobility->router;
	unsigned int answered = 0;

	for (unsigned int i = mobility->question_count; i-- > 0;) {
		struct question question;
		struct iface *iface;

		if (r->now < mobility->questions[i].until &&
		    !is_elsewhere(r, &mobility->questions[i].target))
			continue;
		question = mobility->questions[i];
		mobility->questions[i] = mobility->questions[--mobility->question_count];
		iface = r->host->ifaces[question.iface];
		if (r->now < question.until && iface != NULL && iface->iid == question.target.iid) {
			host_input(r->host, &(struct arrival){iface->iid, iface, question.frame,
							      question.len});
			answered++;
		}
	}
	return answered;
}
