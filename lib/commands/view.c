/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/view.h"

json_t *
json_addr(const struct addr *addr)
{
	return addr->family != FAMILY_NONE ? json_string(addr_text(addr).s) : json_null();
}

json_t *
json_prefix(const struct prefix *prefix)
{
	return json_string(prefix_text(prefix).s);
}

json_t *
json_mac(const struct rte_ether_addr *mac)
{
	return json_string(mac_text(mac).s);
}

json_t *
json_seconds(uint64_t from, uint64_t to)
{
	return from == 0 ? json_null()
			 : json_integer(to > from ? (json_int_t)((to - from) / SECOND) : 0);
}

json_t *
json_xtr_id(const uint8_t *xtr_id)
{
	struct value value;

	memcpy(value.xtr_id, xtr_id, sizeof(value.xtr_id));
	return json_string(value_text(&(struct param){.type = TYPE_XTR_ID}, &value).s);
}

json_t *
json_drop(enum drop reason)
{
	return reason != DROP_NONE ? json_string(drop_name(reason)) : json_null();
}

int
view_page(struct call *call, const struct prefix_tree *tree, const struct prefix *within,
	  void (*visit)(struct call *call, struct prefix_node *node))
{
	const struct value *iid = arg(&call->args, "iid");
	struct prefix_node *node, *next;

	if (call->page == 0)
		call->cursor.prefix =
			within != NULL ? *within : (struct prefix){.iid = iid->number};
	call->result = json_array();
	node = prefix_tree_seek(tree, &call->cursor.prefix);
	for (unsigned int visited = 0; node != NULL; node = next, visited++) {
		if ((iid->given && node->prefix.iid != iid->number) ||
		    (within != NULL && !prefix_contains(within, &node->prefix)))
			break;
		if (visited == PAGE_ROWS) {
			call->cursor.prefix = node->prefix;
			call->more = true;
			break;
		}
		next = prefix_tree_next(node);
		visit(call, node);
	}
	return 0;
}

int
view_statements(struct call *call, const struct command *command,
		void (*visit)(struct call *call, const struct args *args))
{
	const struct statement *s;
	struct args args;

	if (call->page == 0 && command != NULL)
		call->cursor.bytes[call->totals[0]++] = command_index(command);
	call->result = json_array();
	s = config_seek(call->config, call->cursor.bytes, call->totals[0]);
	for (unsigned int visited = 0; s != NULL; s = config_next(s), visited++) {
		statement_read(s, &args);
		if (command != NULL && args.command != command)
			break;
		if (visited == PAGE_ROWS) {
			memcpy(call->cursor.bytes, s->bytes, s->key_len);
			call->totals[0] = s->key_len;
			call->more = true;
			break;
		}
		visit(call, &args);
	}
	return 0;
}
