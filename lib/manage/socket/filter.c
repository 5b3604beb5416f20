/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/socket/filter.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

const char *const filter_words[FILTER_KINDS][2] = {
	[FILTER_INCLUDE] = {"include", "Keeps the lines that contain a text."},
	[FILTER_EXCLUDE] = {"exclude", "Leaves out the lines that contain a text."},
	[FILTER_COUNT] = {"count", "Counts the lines, a heading among them."},
};

static unsigned int
next_bar(const struct words *words, unsigned int at)
{
	while (at < words->count && words->word[at][0] != '|')
		at++;
	return at;
}

/* In another command a bar may be a value, such as a secret. */
unsigned int
filters_find(const struct words *words)
{
	size_t len = strlen(words->word[0]);

	return len >= 2 && strncasecmp(words->word[0], "show", len) == 0 ? next_bar(words, 1)
									 : words->count;
}

bool
filters_only_count(const struct filters *filters)
{
	return filters->count > 0 && filters->list[filters->count - 1].kind == FILTER_COUNT;
}

/* From a bar, which may be joined to its keyword, up to the next. */
static int
add_filter(struct filters *filters, const char *const *word, const char *const *end,
	   bool abbreviated, struct error *error)
{
	const char *name = word[0][1] == '\0' && word + 1 < end ? *++word : word[0] + 1;
	const size_t room = sizeof(filters->list[0].text);
	enum filter_kind kind = 0;
	size_t len = 0;

	while (kind < FILTER_KINDS &&
	       strncasecmp(name, filter_words[kind][0], strlen(name) + !abbreviated) != 0)
		kind++;
	if (kind == FILTER_KINDS || name[0] == '\0' || (++word == end) != (kind == FILTER_COUNT))
		return error_set(
			error, "'|' must be followed by `include TEXT`, `exclude TEXT` or `count`");
	if (filters->count == FILTERS_MAX || filters_only_count(filters))
		return error_set(error, "there can be at most %u filters, and none after `count`",
				 FILTERS_MAX);
	for (; word < end && len < room; word++)
		len += snprintf(filters->list[filters->count].text + len, room - len,
				word + 1 < end ? "%s " : "%s", *word);
	if (len >= room)
		return error_set(error, "a filter's text has at most %zu bytes", room - 1);
	filters->list[filters->count++].kind = kind;
	return 0;
}

int
filters_take(struct filters *filters, struct words *words, bool abbreviated, struct error *error)
{
	unsigned int first = filters_find(words);

	*filters = (struct filters){0};
	for (unsigned int at = first, end; at < words->count; at = end) {
		end = next_bar(words, at + 1);
		if (add_filter(filters, &words->word[at], &words->word[end], abbreviated, error) !=
		    0)
			return -1;
	}
	words->count = first;
	return 0;
}

static bool
passes(const struct filters *filters, const char *line, size_t len)
{
	for (unsigned int i = 0; i < filters->count; i++) {
		const char *text = filters->list[i].text;

		if ((memmem(line, len, text, strlen(text)) != NULL) ==
		    (filters->list[i].kind == FILTER_EXCLUDE))
			return false;
	}
	return true;
}

void
filters_apply(struct filters *filters, char *text)
{
	char *kept = text;

	for (size_t len; *text != '\0'; text += len) {
		len = strcspn(text, "\n");
		len += text[len] == '\n';
		if (!passes(filters, text, len))
			continue;
		filters->lines++;
		if (!filters_only_count(filters))
			kept = (char *)memmove(kept, text, len) + len;
	}
	*kept = '\0';
}
