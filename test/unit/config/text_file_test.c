/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "config/text_file.h"
#include "test/support/check.h"

#define LINES 20000

static void
put_unit(FILE *out, unsigned int unit, bool wide)
{
	fputc((int)unit & 0xff, out);
	if (wide)
		fputc((int)(unit >> 8), out);
}

/* Lines of all lengths, so that pieces end inside a CRLF and inside a surrogate pair. */
static void
read_back(const char *line_end, bool wide, uint64_t seed)
{
	FILE *out = fdopen(memfd_create("text", 0), "w");
	struct text_file file;
	struct words words;
	struct error error;
	char text[64];
	unsigned int line;

	for (line = 1; line <= LINES; line++) {
		snprintf(text, sizeof(text), "%*u #", (int)random_below(&seed, 9), line);
		for (const char *c = text; *c != '\0'; c++)
			put_unit(out, *c, wide);
		put_unit(out, 0xd83d, wide);
		put_unit(out, 0xde41, wide);
		for (const char *c = line_end; *c != '\0' && line < LINES; c++)
			put_unit(out, *c, wide);
	}
	fflush(out);
	snprintf(text, sizeof(text), "/proc/self/fd/%d", fileno(out));
	CHECK(text_open(&file, text, &error) == 0);
	for (line = 1; text_next(&file, &words, &error) == 1; line++) {
		snprintf(text, sizeof(text), "%u", line);
		if (file.line != line || words.count != 1 || strcmp(words.word[0], text) != 0)
			break;
	}
	CHECK(line == LINES + 1);
	text_close(&file);
	fclose(out);
}

TEST(files_read_the_same_across_pieces)
{
	for (uint64_t seed = 1; seed <= 8; seed++) {
		read_back("\n", seed % 2, seed);
		read_back("\r", seed % 2, seed);
		read_back("\r\n", seed % 2, seed);
	}
}
