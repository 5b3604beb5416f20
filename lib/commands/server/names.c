/* SPDX-License-Identifier: BSD-3-Clause */
/* The distinguished names that ETRs have registered with a Map-Server. */
#include "commands/lisp/params.h"

static json_t *
name_row(const struct registered_name *entry)
{
	struct reader r = reader_of(entry->record, entry->len);
	struct record record;
	json_t *row;

	record_read(&r, &record);
	row = json_pack("{so ss so}", "name", json_name(entry->key.name), "site", entry->site,
			"from", json_addr(&entry->key.source));
	json_object_update_new(row, json_record(&record));
	json_object_del(row, "prefix");
	return row;
}

static int
show_names(struct call *call)
{
	struct registered_name *entry;
	struct name_key key;

	_Static_assert(sizeof(key) <= sizeof(call->cursor.bytes), "the cursor holds a key");
	memcpy(&key, call->cursor.bytes, sizeof(key));
	entry = name_seek(&call->router->control->server, &key);
	call->result = json_array();
	for (unsigned int rows = 0; entry != NULL && rows < PAGE_ROWS;
	     entry = name_next(entry), rows++)
		json_array_append_new(call->result, name_row(entry));
	call->more = entry != NULL;
	if (call->more)
		memcpy(call->cursor.bytes, &entry->key, sizeof(key));
	return 0;
}

static const struct command views[] = {
	{
		"show names",
		COMMAND_ACTION,
		"Lists the distinguished names that ETRs have registered in place of a prefix.",
		{DETAIL_PARAM},
		.run = show_names,
		.columns = "site iid name rloc | from priority weight",
	},
};
REGISTER_COMMANDS(views, RANK_ACTIONS)
