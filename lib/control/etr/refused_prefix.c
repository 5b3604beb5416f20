/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Finding the prefixes that a Map-Server refuses.
 *
 * Some servers say so, by leaving them out of the Map-Notify. Others drop the whole Map-Register in
 * silence. So a message that goes unanswered is halved, again and again, until the good prefixes
 * are acknowledged and each bad one is alone. From then on a refused prefix has a message of its
 * own in each round, until the server takes it.
 */
#include <stdlib.h>

#include "control/etr/etr.h"

static struct held_back *
hold_back(struct map_server *server, const struct prefix *eid)
{
	return held_back_of(prefix_tree_open(&server->held_back, eid, sizeof(struct held_back)));
}

void
held_back_release(struct map_server *server, const struct prefix *eid)
{
	struct held_back *held = held_back_of(prefix_tree_find(&server->held_back, eid));

	if (held == NULL)
		return;
	server->refused_count -= held->refused;
	prefix_tree_remove(&server->held_back, &held->node);
	free(held);
}

void
refused_prefix_reject(struct etr *etr, struct map_server *server, const struct prefix *eid,
		      uint8_t rejection)
{
	struct held_back *held =
		prefix_tree_find(&etr->database.tree, eid) != NULL ? hold_back(server, eid) : NULL;

	if (held == NULL)
		return;
	held->rejection = rejection;
	if (held->refused)
		return;
	held->refused = true;
	server->refused_count++;
	core_complain(etr->core, COUNTER_RECORDS_UNACKNOWLEDGED,
		      "Map-Server %s does not register %s: %s", addr_text(&server->addr).s,
		      prefix_text(eid).s, rejection_name(rejection) ?: "check its site's prefixes");
}

void
refused_prefix_add(struct etr *etr, struct map_server *server, const struct prefix *eid)
{
	refused_prefix_reject(etr, server, eid, REJECTION_NONE);
}

/* Moves the prefixes from an index on into the queue. Without memory they stay where they are. */
static void
queue_from(struct map_server *server, struct part *part, unsigned int first)
{
	struct part *rest = malloc(sizeof(*rest));

	if (rest == NULL)
		return;
	for (unsigned int i = 0; i < part->count && !part->withdraws; i++)
		hold_back(server, &part->prefixes[i]);
	*rest = *part;
	rest->count = part->count - first;
	memcpy(rest->prefixes, part->prefixes + first, rest->count * sizeof(rest->prefixes[0]));
	part->count = first;
	STAILQ_INSERT_TAIL(&server->parts, rest, link);
}

void
part_halve(struct map_server *server, struct part *part)
{
	part->refusals = 0;
	queue_from(server, part, part->count / 2);
}

void
part_postpone(struct map_server *server, struct part *part)
{
	queue_from(server, part, 0);
}

bool
part_resume(struct map_server *server, struct part *part)
{
	struct part *first = STAILQ_FIRST(&server->parts);

	if (first == NULL)
		return false;
	STAILQ_REMOVE_HEAD(&server->parts, link);
	*part = *first;
	free(first);
	return true;
}

void
part_acknowledged(struct etr *etr, struct map_server *server, const struct part *part,
		  struct record_list records)
{
	uint64_t taken = 0;
	struct record record;

	_Static_assert(BATCH_RECORDS_MAX <= 64, "a bit for each prefix");
	if (part->withdraws)
		return;
	while (record_list_next(&records, &record))
		for (unsigned int i = 0; i < part->count; i++)
			taken |= (uint64_t)prefix_equal(&record.eid, &part->prefixes[i]) << i;
	/* One that names none of them still acknowledges the message. */
	for (unsigned int i = 0; i < part->count; i++) {
		if (taken == 0 || (taken >> i & 1))
			held_back_release(server, &part->prefixes[i]);
		else
			refused_prefix_add(etr, server, &part->prefixes[i]);
	}
}
