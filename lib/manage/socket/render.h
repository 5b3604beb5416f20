/* SPDX-License-Identifier: BSD-3-Clause */
/* Prints a command's result for people, or as JSON. A listing comes in pages. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include <jansson.h>

#define RENDER_COLUMNS_MAX 24
#define RENDER_WIDTH 100

struct column {
	char key[32];
	bool nested;
	bool numeric;
	unsigned int rank;
	int width; /* of its longest cell */
	int longest_word;
	int room; /* in the table. After a longer cell, the row goes on in the next line. */
};

/* Start with the first five, and zeros. */
struct render {
	bool json;
	bool watched; /* by a person, so a column that widens brings the heading again */
	bool detail;
	bool filtered; /* so each line must stand alone */
	const char *wanted; /* the columns, as struct command lists them, or NULL for all */

	bool needs_heading;
	size_t rows;
	/* A table keeps its columns from page to page. */
	unsigned int column_count;
	struct column columns[RENDER_COLUMNS_MAX];
};

/* A result of NULL is a command that has nothing to say. */
void render_result(struct render *render, FILE *out, json_t *result, bool more);
