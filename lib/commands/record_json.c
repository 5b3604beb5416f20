/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/record_json.h"

#include "base/container.h"
#include "base/timer.h"

const char *
action_name(uint8_t action)
{
	static const char *const names[] = {
		[LISP_NO_ACTION] = "no-action",
		[LISP_NATIVELY_FORWARD] = "native",
		[LISP_SEND_MAP_REQUEST] = "request",
		[LISP_DROP_NO_REASON] = "drop",
		[LISP_DROP_POLICY_DENIED] = "policy-denied",
		[LISP_DROP_AUTH_FAILURE] = "auth-failure",
	};

	return action < ARRAY_SIZE(names) ? names[action] : "unassigned";
}

json_t *
json_name(const char *name)
{
	char text[256];
	size_t len;

	for (len = 0; len < sizeof(text) && name[len] != '\0'; len++)
		text[len] = (char)(name[len] >= ' ' && name[len] <= '~' ? name[len] : '?');
	return json_stringn(text, len);
}

static json_t *
locator_row(const struct record *record, const struct locator *locator)
{
	json_t *row =
		json_pack("{ss? si si sb sb}", "rloc",
			  locator->addr.family != FAMILY_NONE ? addr_text(&locator->addr).s : NULL,
			  "priority", locator->priority, "weight", locator->weight, "reachable",
			  locator->flags & LISP_LOCATOR_REACHABLE, "local",
			  locator->flags & LISP_LOCATOR_LOCAL);
	char path[LCAF_HOPS_MAX * sizeof(struct addr_text)];
	size_t len = 0;

	for (unsigned int i = 0; i < locator->hop_count; i++)
		len += snprintf(path + len, sizeof(path) - len, ",%s",
				addr_text(&record->path.hops[locator->first_hop + i].addr).s);
	json_object_set_new(row, "path", len > 0 ? json_string(path + 1) : json_null());
	if (locator->name != NULL)
		json_object_set_new(row, "rloc-name", json_name(locator->name));
	return row;
}

json_t *
json_record(const struct record *record)
{
	json_t *locators = json_array();

	for (unsigned int i = 0; i < record->locator_count; i++)
		json_array_append_new(locators, locator_row(record, &record->locators[i]));
	return json_pack("{si ss sI ss so}", "iid", record->eid.iid, "prefix",
			 prefix_text(&record->eid).s, "ttl-s", (json_int_t)record->ttl * 60,
			 "action",
			 record_is_binding(record)   ? "answer"
			 : record->locator_count > 0 ? "encapsulate"
						     : action_name(record->action),
			 "locators", locators);
}

json_t *
json_answer(struct record_list records, const struct addr *from, uint64_t round_trip)
{
	json_t *rows = json_array();
	struct record record;

	while (record_list_next(&records, &record)) {
		json_t *row = json_pack("{ss sI sb}", "from", addr_text(from).s, "rtt-us",
					(json_int_t)(round_trip / MICROSECOND), "authoritative",
					record.authoritative);

		json_object_update_new(row, json_record(&record));
		json_array_append_new(rows, row);
	}
	return rows;
}
