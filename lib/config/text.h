/* SPDX-License-Identifier: BSD-3-Clause */
/* Command lines and their words, as people type and paste them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

#define TEXT_LINE_MAX 4096
#define WORDS_MAX 32
#define UTF8_BOM "\xef\xbb\xbf"

struct words {
	unsigned int count;
	const char *word[WORDS_MAX];
	size_t comment_at; /* in the line; its length if it has no comment */
	bool cut; /* the comment begins in the middle of the last word */
	char storage[TEXT_LINE_MAX + WORDS_MAX];
};

/*
 * Splits at blanks, up to a # or a ! in place of the first word. "Quotes" keep blanks and #, and
 * know \", \\ and \xHH.
 */
int words_split(struct words *words, const char *line, size_t len, struct error *error);
/* Appends a word to a line of TEXT_LINE_MAX bytes as printable ASCII that splits back as it is. */
void words_quote(char *line, const char *word);
/* Puts '?' for each control character, which could rewrite the operator's terminal. */
char *text_defuse(char *text);
