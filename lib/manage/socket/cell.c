/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/socket/cell.h"

#include <ctype.h>
#include <string.h>

#include "base/container.h"

/* Keys that programs rely on, and that do not explain themselves. */
static const char *const labels[][2] = {
	{"accepted-s", "last-accepted"},
	{"busy-ms", "busy-for"},
	{"expires-s", "expires-in"},
	{"in-step", "up-to-date"},
	{"last-notify-s", "last-acknowledged"},
	{"node", "numa-node"},
	{"notifies", "acknowledged"},
	{"obstacle", "withheld-because"},
	{"refused-s", "last-refused"},
	{"registers", "sent"},
	{"syncs", "full-reads"},
	{"timeouts-since-reply", "unanswered-in-a-row"},
};

static const struct unit {
	const char *suffix;
	double seconds;
} units[] = {{"-s", 1}, {"-ms", 1e-3}, {"-us", 1e-6}};

static const struct unit *
unit_of(const char *key)
{
	const char *suffix = strrchr(key, '-');

	for (size_t i = 0; suffix != NULL && i < ARRAY_SIZE(units); i++)
		if (strcmp(suffix, units[i].suffix) == 0)
			return &units[i];
	return NULL;
}

struct label
cell_label(const char *key)
{
	const struct unit *unit = unit_of(key);
	struct label label;

	snprintf(label.s, sizeof(label.s), "%.*s",
		 (int)(strlen(key) - (unit != NULL ? strlen(unit->suffix) : 0)), key);
	for (size_t i = 0; i < ARRAY_SIZE(labels); i++)
		if (strcmp(key, labels[i][0]) == 0)
			snprintf(label.s, sizeof(label.s), "%s", labels[i][1]);
	return label;
}

/* Control characters could rewrite the operator's terminal. */
static void
cell_add(struct cell *cell, const char *text)
{
	for (; *text != '\0' && cell->len < CELL_MAX - 1; text++)
		cell->s[cell->len++] = (char)(iscntrl((unsigned char)*text) ? '?' : *text);
	cell->s[cell->len] = '\0';
}

bool
cell_is_zero(const json_t *value)
{
	return json_is_integer(value) && json_integer_value(value) == 0;
}

static void
cell_fill(struct cell *cell, json_t *value)
{
	int start = cell->len;
	char number[32];
	const char *key;
	json_t *member;
	size_t index;

	if (json_is_string(value)) {
		cell_add(cell, json_string_value(value));
	} else if (json_is_integer(value)) {
		snprintf(number, sizeof(number), "%" JSON_INTEGER_FORMAT,
			 json_integer_value(value));
		cell_add(cell, number);
	} else if (json_is_real(value)) {
		snprintf(number, sizeof(number), "%.3f", json_real_value(value));
		cell_add(cell, number);
	} else if (json_is_boolean(value)) {
		cell_add(cell, json_is_true(value) ? "yes" : "no");
	}
	json_array_foreach(value, index, member) {
		cell_add(cell, index > 0 ? "," : "");
		cell_fill(cell, member);
	}
	json_object_foreach(value, key, member) {
		if (cell_is_zero(member))
			continue;
		cell_add(cell, cell->len > start ? "," : "");
		cell_add(cell, key);
		cell_add(cell, "=");
		cell_fill(cell, member);
	}
	if (cell->len == start)
		cell_add(cell, "-");
}

/* In its two largest units, as the commands take a duration. */
static void
add_time(struct cell *cell, double seconds, const struct unit *unit)
{
	static const struct {
		long long size;
		char name;
	} steps[] = {{86400, 'd'}, {3600, 'h'}, {60, 'm'}, {1, 's'}};
	long long whole = (long long)seconds, rest;
	char text[64];
	size_t i = 0;

	while (i + 1 < ARRAY_SIZE(steps) && whole < steps[i].size)
		i++;
	rest = i + 1 < ARRAY_SIZE(steps) ? whole % steps[i].size / steps[i + 1].size : 0;
	if (unit->seconds < 1 && whole < 10)
		snprintf(text, sizeof(text), "%.3fms", seconds * 1e3);
	else if (rest == 0)
		snprintf(text, sizeof(text), "%lld%c", whole / steps[i].size, steps[i].name);
	else
		snprintf(text, sizeof(text), "%lld%c%lld%c", whole / steps[i].size, steps[i].name,
			 rest, steps[i + 1].name);
	cell_add(cell, text);
}

const char *
cell_text(struct cell *cell, const char *key, json_t *value)
{
	const struct unit *unit = json_is_number(value) ? unit_of(key) : NULL;

	cell->len = 0;
	if (unit == NULL) {
		cell_fill(cell, value);
		return cell->s;
	}
	add_time(cell, json_number_value(value) * unit->seconds, unit);
	if (strncmp(cell_label(key).s, "last-", strlen("last-")) == 0)
		cell_add(cell, " ago");
	return cell->s;
}
