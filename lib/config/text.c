/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/text.h"

#include <ctype.h>
#include <endian.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The length of the blank at a place, or 0. Word processors and web pages leave the odd ones. */
static inline size_t
blank_len(const char *at, const char *end, bool in_word)
{
	static const char *const blanks[] = {"\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x8b", UTF8_BOM};

	if (*at == ' ' || *at == '\t' || *at == '\r' || *at == '\n' || *at == '\f' || *at == '\x1a')
		return 1;
	if ((unsigned char)*at < 0x80)
		return 0;
	for (size_t i = 0; i < sizeof(blanks) / sizeof(blanks[0]); i++) {
		size_t len = strlen(blanks[i]);

		if ((size_t)(end - at) >= len && memcmp(at, blanks[i], len) == 0)
			return len;
	}
	/* Latin-1's no-break space, unless it continues a UTF-8 character. */
	return *at == '\xa0' && !(in_word && (unsigned char)at[-1] >= 0x80);
}

/* Moves to the last character of an escape. Any other backslash stands for itself. */
static char
unescape(const char **at, const char *end)
{
	const unsigned char *c = (const unsigned char *)*at;

	if (end - *at > 1 && (c[1] == '"' || c[1] == '\\'))
		return *++*at;
	if (end - *at > 3 && c[1] == 'x' && isxdigit(c[2]) && isxdigit(c[3]) &&
	    (c[2] != '0' || c[3] != '0')) {
		*at += 3;
		return (char)strtoul((char[]){(char)c[2], (char)c[3], '\0'}, NULL, 16);
	}
	return '\\';
}

/* Of eight characters, how many from the first on are from '$' to '~', as most words' all are. */
static unsigned int
plain_len(const char *at)
{
	const uint64_t ones = UINT64_C(0x0101010101010101);
	uint64_t word, others;

	memcpy(&word, at, sizeof(word));
	word = le64toh(word);
	others = (word | (word - '$' * ones) | (word + ones)) & 0x80 * ones;
	return others != 0 ? __builtin_ctzll(others) / 8 : 8;
}

/* Copies one word and returns its end, or NULL if a quote stays open. */
static const char *
copy_word(char **out, const char *at, const char *end)
{
	const char *start = at;
	bool quoted = false;

	for (unsigned int len = 8; len == 8 && end - at >= 8; at += len, *out += len) {
		len = plain_len(at);
		memcpy(*out, at, 8);
	}
	for (; at < end && (quoted || (*at != '#' && blank_len(at, end, at > start) == 0)); at++) {
		if (*at == '"') {
			quoted = !quoted;
			continue;
		}
		if (quoted && *at == '\\')
			*(*out)++ = unescape(&at, end);
		else
			*(*out)++ = *at;
	}
	*(*out)++ = '\0';
	return quoted ? NULL : at;
}

int
words_split(struct words *words, const char *line, size_t len, struct error *error)
{
	const char *at = line, *end = line + len;
	char *out = words->storage;

	words->count = 0;
	words->cut = false;
	if (len > TEXT_LINE_MAX)
		return error_set(error, "the line is longer than %u bytes", TEXT_LINE_MAX);
	if (memchr(line, '\0', len) != NULL)
		return error_set(error, "the line holds a NUL byte: is this a text file?");

	while (at < end && *at != '#' && (*at != '!' || words->count > 0)) {
		size_t blank = blank_len(at, end, false);

		if (blank > 0) {
			at += blank;
			continue;
		}
		if (words->count == WORDS_MAX)
			return error_set(error, "the line has more than %u words", WORDS_MAX);
		words->word[words->count++] = out;
		at = copy_word(&out, at, end);
		if (at == NULL)
			return error_set(error, "a quotation mark is not closed");
		words->cut = at < end && *at == '#' && at[-1] != '"';
	}
	words->comment_at = at - line;
	return 0;
}

void
words_quote(char *line, const char *word)
{
	char *out = line + strlen(line), *end = line + TEXT_LINE_MAX - 8;
	bool quoted = word[0] == '\0';

	for (const char *c = word; *c != '\0'; c++)
		quoted |= *c <= ' ' || *c > '~' || *c == '#' || *c == '"';
	if (out > line && out < end)
		*out++ = ' ';
	if (quoted && out < end)
		*out++ = '"';
	for (; *word != '\0' && out < end; word++) {
		if (*word < ' ' || *word > '~') {
			out += sprintf(out, "\\x%02x", (unsigned char)*word);
			continue;
		}
		if (quoted && (*word == '"' || *word == '\\'))
			*out++ = '\\';
		*out++ = *word;
	}
	if (quoted && out < end + 4)
		*out++ = '"';
	*out = '\0';
}

char *
text_defuse(char *text)
{
	for (char *c = text; *c != '\0'; c++)
		if ((unsigned char)*c < ' ' || *c == '\x7f')
			*c = '?';
	return text;
}
