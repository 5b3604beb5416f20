/* SPDX-License-Identifier: BSD-3-Clause */
/* `| include TEXT`, `| exclude TEXT` and `| count` after a `show`, which work on lines of text. */
#pragma once

#include "config/text.h"

#define FILTERS_MAX 4

enum filter_kind {
	FILTER_INCLUDE,
	FILTER_EXCLUDE,
	FILTER_COUNT,
	FILTER_KINDS,
};

struct filters {
	unsigned int count;
	struct {
		enum filter_kind kind;
		char text[256];
	} list[FILTERS_MAX];
	size_t lines; /* that have passed */
};

/* Each kind's word and its help. */
extern const char *const filter_words[FILTER_KINDS][2];

/* The first word that begins with a bar, in a command that may have one. Else words->count. */
unsigned int filters_find(const struct words *words);
/* Takes the filters off the end of a command. */
int filters_take(struct filters *filters, struct words *words, bool abbreviated,
		 struct error *error);
/* Removes the lines that do not pass. */
void filters_apply(struct filters *filters, char *text);
bool filters_only_count(const struct filters *filters);
