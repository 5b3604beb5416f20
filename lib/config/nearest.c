/* SPDX-License-Identifier: BSD-3-Clause */
/* Finds what a typo was meant to be. */
#include <ctype.h>
#include <stdio.h>

#include "config/command.h"

#define COMPARED_MAX 40
/* A guess may be wrong in one letter of this many. */
#define LETTERS_PER_SLIP 4

/* Damerau-Levenshtein: how many letters must be added, dropped, changed or swapped. */
static unsigned int
distance(const char *typed, const char *known)
{
	size_t rows = strnlen(typed, COMPARED_MAX), columns = strnlen(known, COMPARED_MAX);
	unsigned int d[COMPARED_MAX + 1][COMPARED_MAX + 1] = {0};

	for (size_t i = 0; i <= COMPARED_MAX; i++)
		d[i][0] = d[0][i] = i;
	for (size_t i = 1; i <= rows; i++) {
		for (size_t j = 1; j <= columns; j++) {
			unsigned int gap = RTE_MIN(d[i - 1][j], d[i][j - 1]) + 1;

			d[i][j] = RTE_MIN(gap, d[i - 1][j - 1] + (typed[i - 1] != known[j - 1]));
			if (i > 1 && j > 1 && typed[i - 1] == known[j - 2] &&
			    typed[i - 2] == known[j - 1])
				d[i][j] = RTE_MIN(d[i][j], d[i - 2][j - 2] + 1);
		}
	}
	return d[rows][columns];
}

const struct command *
command_nearest(const struct words *words)
{
	const struct command *command, *nearest = NULL;
	unsigned int least = COMPARED_MAX;
	char typed[COMPARED_MAX + 1] = "";

	/* Any number of the words may be the command's, and the rest its arguments. */
	for (size_t count = 0, len = 0; count < words->count && len < COMPARED_MAX; count++) {
		len += snprintf(typed + len, sizeof(typed) - len, count > 0 ? " %s" : "%s",
				words->word[count]);
		for (char *c = typed; *c != '\0'; c++)
			*c = (char)tolower((unsigned char)*c);
		for (unsigned int i = 0; (command = command_at(i)) != NULL; i++) {
			unsigned int slips = distance(typed, command->words);

			if (slips < least &&
			    slips * LETTERS_PER_SLIP <= strlen(command->words) + 1) {
				least = slips;
				nearest = command;
			}
		}
	}
	return nearest;
}

const struct command *
command_nearest_shorter(const struct words *words)
{
	const struct command *nearest = NULL;
	struct words rest = {.word = {words->word[0]}};

	for (unsigned int from = 2; from < words->count && nearest == NULL; from++) {
		rest.count = 1 + words->count - from;
		memcpy(&rest.word[1], &words->word[from], (rest.count - 1) * sizeof(rest.word[0]));
		nearest = command_nearest(&rest);
	}
	return nearest;
}
