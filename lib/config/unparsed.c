/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/unparsed.h"

#include <stdlib.h>
#include <strings.h>

void
unparsed_add(struct config *config, const struct words *words)
{
	const struct command *command = command_nearest(words);
	/* The `add` may be what is mistyped, or missing. */
	unsigned int at = words->count > 1 && strncasecmp(words->word[1], "ad", 2) == 0 ? 2 : 1;
	const char *first = at < words->count ? words->word[at] : "";
	struct unparsed *line = command != NULL ? malloc(sizeof(*line) + strlen(first) + 1) : NULL;

	if (line == NULL)
		return;
	*line = (struct unparsed){config->unparsed, command};
	memcpy(line->first, first, strlen(first) + 1);
	config->unparsed = line;
}

void
unparsed_clear(struct config *config)
{
	struct unparsed *line;

	while ((line = config->unparsed) != NULL) {
		config->unparsed = line->next;
		free(line);
	}
}

/* Case matters only in names. */
bool
unparsed_has(const struct config *config, const char *words, const char *first)
{
	for (const struct unparsed *line = config->unparsed; line != NULL; line = line->next) {
		bool named = line->command->params[0].type == TYPE_NAME;

		if (strcmp(line->command->words, words) == 0 &&
		    (first == NULL || (named ? strcmp : strcasecmp)(line->first, first) == 0))
			return true;
	}
	return false;
}
