/* SPDX-License-Identifier: BSD-3-Clause */
/* A file of commands, as an editor of any system saves it. It is read a piece at a time. */
#pragma once

#include <iconv.h>

#include "config/text.h"

#define TEXT_FILE_MAX (2048UL << 20)
#define TEXT_PIECE (32UL << 10)

struct text_file {
	int fd;
	bool ended;
	bool after_cr;
	size_t total;
	unsigned int line; /* of the last text_next() */

	const char *encoding; /* NULL unless it must be converted */
	iconv_t converter;
	size_t raw_len;
	char raw[TEXT_PIECE];

	size_t at;
	size_t len;
	char text[4 * TEXT_PIECE];
};

/* Takes UTF-8, UTF-16, and any encoding that has ASCII for its commands. "-" is stdin. */
int text_open(struct text_file *file, const char *path, struct error *error);
void text_close(struct text_file *file);
/* Returns 1 with the next line, less its end, -1 if the rest cannot be read, and 0 at the end. */
int text_next_line(struct text_file *file, const char **line, size_t *len, struct error *error);
/* What ended that line: "\n", "\r\n" or "\r". */
const char *text_line_end(const struct text_file *file);
/* Returns 1 with the next line that has words, -1 for a bad line, and 0 at the end. */
int text_next(struct text_file *file, struct words *words, struct error *error);
