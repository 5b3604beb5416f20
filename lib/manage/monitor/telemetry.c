/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * `show map-cache summary` is /pxtr/map_cache_summary, and its JSON is the reply, as far as
 * rte_telemetry can carry it: names have no hyphens, and an array cannot hold objects.
 *
 * A reply has at most 16 KB, so a listing is {"rows": {"0": ..., "1": ...}, "next": 2}, and the
 * parameters are the first row that is wanted, the view's own arguments, or both in that order.
 */
#include "manage/monitor/telemetry.h"

#include <ctype.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_telemetry.h>

#include "base/dpdk_compat.h"
#include "commands/dispatch.h"

#define VIEWS_MAX 64
#define REPLY_ROOM 15000
#define VIEW_PREFIX "show "

/* A call that is about to make the page that begins with a row. */
struct place {
	struct call call;
	size_t row;
};

struct view {
	char path[RTE_TEL_MAX_STRING_LEN];
	const struct command *command;
	/* So that paging through a million rows does not begin again for each reply. */
	struct place bookmark;
	size_t next;
	char line[TEXT_LINE_MAX]; /* the command that the bookmark is for */
};

static struct view views[VIEWS_MAX];
static pthread_mutex_t bookmarks_lock = PTHREAD_MUTEX_INITIALIZER;

static void
copy_name(char *name, size_t size, const char *text)
{
	snprintf(name, size, "%s", text);
	for (; *name != '\0'; name++)
		if (!isalnum((unsigned char)*name))
			*name = '_';
}

/* DPDK 22.11 mishandles bytes beyond ASCII, and drops control characters. */
static const char *
plain_text(char text[RTE_TEL_MAX_STRING_LEN], const json_t *value)
{
	if (json_is_string(value))
		snprintf(text, RTE_TEL_MAX_STRING_LEN, "%s", json_string_value(value));
	else
		snprintf(text, RTE_TEL_MAX_STRING_LEN, "%.15g", json_number_value(value));
	for (char *c = text; *c != '\0'; c++)
		if (*c < ' ' || *c > '~')
			*c = '?';
	return text;
}

static void fill(struct rte_tel_data *data, json_t *value);

static void
add_member(struct rte_tel_data *dict, const char *key, json_t *value)
{
	char name[RTE_TEL_MAX_STRING_LEN], text[RTE_TEL_MAX_STRING_LEN];
	struct rte_tel_data *inner;

	copy_name(name, sizeof(name), key);
	if (json_is_boolean(value) || json_integer_value(value) < 0) {
		rte_tel_data_add_dict_int(dict, name,
					  json_is_true(value) + (int)json_integer_value(value));
	} else if (json_is_integer(value)) {
		rte_tel_data_add_dict_uint(dict, name, json_integer_value(value));
	} else if (json_is_string(value) || json_is_real(value)) {
		rte_tel_data_add_dict_string(dict, name, plain_text(text, value));
	} else if (!json_is_null(value) && (inner = rte_tel_data_alloc()) != NULL) {
		fill(inner, value);
		if (rte_tel_data_add_dict_container(dict, name, inner, false) < 0)
			rte_tel_data_free(inner);
	}
}

static void
fill(struct rte_tel_data *data, json_t *value)
{
	bool list = json_is_array(value) && !json_is_object(json_array_get(value, 0));
	char text[RTE_TEL_MAX_STRING_LEN];
	const char *key;
	json_t *member;
	size_t index;

	if (list)
		rte_tel_data_start_array(data, RTE_TEL_STRING_VAL);
	else
		rte_tel_data_start_dict(data);
	json_object_foreach(value, key, member)
		add_member(data, key, member);
	json_array_foreach(value, index, member) {
		snprintf(text, sizeof(text), "%zu", index);
		if (list)
			rte_tel_data_add_array_string(data, plain_text(text, member));
		else
			add_member(data, text, member);
	}
}

static size_t
json_len(const json_t *value)
{
	return json_dumpb(value, NULL, 0, JSON_ENCODE_ANY);
}

/* DPDK would silently drop all of a list that no reply can hold. This says how much is missing. */
static void
shorten(json_t *row)
{
	char name[RTE_TEL_MAX_STRING_LEN];
	json_t *member, *longest = NULL;
	json_int_t omitted = 0;
	const char *key;

	json_object_foreach(row, key, member) {
		if (json_array_size(member) > json_array_size(longest)) {
			longest = member;
			snprintf(name, sizeof(name), "%s-omitted", key);
		}
	}
	for (; json_array_size(longest) > 0 && json_len(row) > REPLY_ROOM; omitted++)
		json_array_remove(longest, json_array_size(longest) - 1);
	if (omitted > 0)
		json_object_set_new(row, name, json_integer(omitted));
}

/*
 * False once the reply is full. The blanks of jansson's form leave room for the inner rows' keys.
 */
static bool
add_row(json_t *rows, size_t number, json_t *row, size_t *used)
{
	char key[24];

	shorten(row);
	*used += snprintf(key, sizeof(key), "%zu", number) + 4 + json_len(row);
	if (json_object_size(rows) > 0 &&
	    (*used > REPLY_ROOM || json_object_size(rows) == RTE_TEL_MAX_DICT_ENTRIES))
		return false;
	json_object_set(rows, key, row);
	return true;
}

/* Leaves place at the page that holds the next row. */
static json_t *
collect(struct place *place, size_t first)
{
	json_t *rows = json_object(), *row;
	size_t used = 0, index;

	for (;;) {
		struct call call = place->call;

		if (dispatch_call(&call) != 0 || json_is_object(call.result)) {
			json_decref(rows);
			return call.result;
		}
		json_array_foreach(call.result, index, row) {
			if (place->row + index >= first &&
			    !add_row(rows, place->row + index, row, &used)) {
				json_decref(call.result);
				return json_pack("{so sI}", "rows", rows, "next",
						 (json_int_t)place->row + (json_int_t)index);
			}
		}
		*place = (struct place){call, place->row + json_array_size(call.result)};
		json_decref(call.result);
		if (!call.more)
			return json_pack("{so}", "rows", rows);
	}
}

/* Moves past a row number, which an address that begins with digits is not. */
static size_t
read_first_row(const char **params)
{
	const char *start = *params, *end = start + strspn(start, "0123456789");

	if (*end != '\0' && *end != ' ' && *end != ',')
		return 0;
	*params = end + strspn(end, " ,");
	return end > start ? strtoul(start, NULL, 10) : 0;
}

static json_t *
answer(struct view *view, const char *params)
{
	size_t first = read_first_row(&params);
	char line[TEXT_LINE_MAX];
	struct place place = {0};
	struct words words;
	json_t *reply;

	snprintf(line, sizeof(line), "%s %s", view->command->words, params);
	if (dispatch_prepare(&place.call, &words, line) != 0 ||
	    place.call.args.command != view->command)
		return NULL;

	pthread_mutex_lock(&bookmarks_lock);
	if (first > 0 && first == view->next && strcmp(line, view->line) == 0) {
		/* The old ones point into the words of an earlier request. */
		view->bookmark.call.args = place.call.args;
		place = view->bookmark;
	}
	pthread_mutex_unlock(&bookmarks_lock);
	reply = collect(&place, first);
	if (json_object_get(reply, "next") == NULL)
		return reply;
	pthread_mutex_lock(&bookmarks_lock);
	view->bookmark = place;
	view->next = json_integer_value(json_object_get(reply, "next"));
	snprintf(view->line, sizeof(view->line), "%s", line);
	pthread_mutex_unlock(&bookmarks_lock);
	return reply;
}

static int
on_request(const char *path, const char *params, struct rte_tel_data *data)
{
	struct view *view = views;
	json_t *reply;

	while (strcmp(view->path, path) != 0)
		view++;
	reply = answer(view, params != NULL ? params : "");
	if (reply == NULL)
		return -1;
	fill(data, reply);
	json_decref(reply);
	return 0;
}

/* That leaves out the running configuration, and so its secrets. */
static bool
is_plain_view(const struct command *command)
{
	for (unsigned int i = 0; i < command_param_count(command); i++)
		if (!(command->params[i].flags & (OPTIONAL | DEFAULTED)))
			return false;
	return !command->blocking && strncmp(command->words, VIEW_PREFIX, strlen(VIEW_PREFIX)) == 0;
}

void
telemetry_register(void)
{
	const struct command *command;
	char help[RTE_TEL_MAX_STRING_LEN];
	unsigned int count = 0;

	for (unsigned int i = 0; (command = command_at(i)) != NULL && count < VIEWS_MAX; i++) {
		struct view *view = &views[count];
		size_t len;

		if (!is_plain_view(command))
			continue;
		*view = (struct view){"/pxtr/", command};
		count++;
		len = strlen(view->path);
		copy_name(view->path + len, sizeof(view->path) - len,
			  command->words + strlen(VIEW_PREFIX));
		snprintf(help, sizeof(help),
			 "As `%s`. Parameters: a listing's first row, then its arguments",
			 command->words);
		rte_telemetry_register_cmd(view->path, on_request, help);
	}
}
