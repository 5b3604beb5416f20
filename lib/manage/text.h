/* SPDX-License-Identifier: BSD-3-Clause */
/* Command files and lines, as editors of any system save them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

#define TEXT_FILE_MAX (2048UL << 20)
#define TEXT_LINE_MAX 4096
#define WORDS_MAX 32

struct words {
	unsigned int count;
	const char *word[WORDS_MAX];
	char storage[TEXT_LINE_MAX + WORDS_MAX];
};

struct text_file {
	char *data;
	size_t len;
	size_t at;
	unsigned int line; /* of the last text_next() */
};

/* Reads a whole file, in UTF-8, UTF-16, or any encoding that has ASCII for its commands. */
int text_open(struct text_file *file, const char *path, struct error *error);
void text_close(struct text_file *file);
/* Returns 1 with the next line that has words, -1 for a bad line, and 0 at the end. */
int text_next(struct text_file *file, struct words *words, struct error *error);

/* Splits at blanks, up to any comment. "Quotes" keep blanks and #, and know \", \\ and \xHH. */
int words_split(struct words *words, const char *line, size_t len, struct error *error);
/* Appends a word to a line of TEXT_LINE_MAX bytes as printable ASCII that splits back as it is. */
void words_quote(char *line, const char *word);
