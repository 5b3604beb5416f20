/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/text.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define UTF8_BOM "\xef\xbb\xbf"
#define FIRST_READ (64UL << 10)

static int
too_large(struct error *error)
{
	return error_set(error, "the file is larger than %lu MB", TEXT_FILE_MAX >> 20);
}

static int
read_all(struct text_file *file, FILE *stream, struct error *error)
{
	size_t size = FIRST_READ;
	struct stat status;

	if (fstat(fileno(stream), &status) == 0 && S_ISREG(status.st_mode))
		size = status.st_size + 1;
	for (; size <= TEXT_FILE_MAX + 1; size *= 2) {
		char *data = realloc(file->data, size);

		if (data == NULL)
			return error_set(error, "%s", strerror(errno));
		file->data = data;
		file->len += fread(data + file->len, 1, size - file->len, stream);
		if (ferror(stream))
			return error_set(error, "%s", strerror(errno));
		if (file->len < size)
			return 0;
		/* No need to read a device such as /dev/zero to the limit. */
		if (memmem(data, file->len, "\0\0\0\0", 4) != NULL)
			return error_set(error, "this is not a text file");
	}
	return too_large(error);
}

/* Without a byte-order mark, the zero half of the first ASCII character tells. */
static const char *
wide_encoding(const struct text_file *file)
{
	const unsigned char *b = (const unsigned char *)file->data;

	if (file->len < 2)
		return NULL;
	if ((b[0] == 0xff && b[1] == 0xfe) || (b[0] != 0 && b[1] == 0))
		return "UTF-16LE";
	if ((b[0] == 0xfe && b[1] == 0xff) || (b[0] == 0 && b[1] != 0))
		return "UTF-16BE";
	return NULL;
}

static int
recode(struct text_file *file, const char *encoding, struct error *error)
{
	size_t in_left = file->len, size = 2 * file->len, out_left = size;
	iconv_t converter = iconv_open("UTF-8", encoding);
	char *data = malloc(size), *in = file->data, *out = data;
	bool opened = converter != (iconv_t)-1; /* NOLINT(performance-no-int-to-ptr) */
	bool ok = opened && data != NULL && iconv(converter, &in, &in_left, &out, &out_left) == 0;

	if (opened)
		iconv_close(converter);
	free(file->data);
	file->data = data;
	file->len = size - out_left;
	return ok ? 0 : error_set(error, "it begins like %s, but is not valid in it", encoding);
}

int
text_open(struct text_file *file, const char *path, struct error *error)
{
	FILE *stream = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
	int ret;

	*file = (struct text_file){0};
	if (stream == NULL)
		return error_set(error, "%s: %s", path, strerror(errno));
	ret = read_all(file, stream, error);
	if (stream != stdin)
		fclose(stream);
	if (ret == 0 && wide_encoding(file) != NULL)
		ret = recode(file, wide_encoding(file), error);
	if (ret == 0)
		return 0;
	text_close(file);
	return error_set(error, "%s: %s", path, error->text);
}

void
text_close(struct text_file *file)
{
	/* It may hold secrets. */
	if (file->data != NULL)
		explicit_bzero(file->data, file->len);
	free(file->data);
	file->data = NULL;
}

int
text_next(struct text_file *file, struct words *words, struct error *error)
{
	const char *end = file->data + file->len;

	while (file->at < file->len) {
		const char *line = file->data + file->at, *stop = line;

		while (stop < end && *stop != '\n' && *stop != '\r')
			stop++;
		file->at +=
			stop - line + 1 + (end - stop > 1 && stop[0] == '\r' && stop[1] == '\n');
		file->line++;
		if (words_split(words, line, stop - line, error) != 0)
			return -1;
		if (words->count > 0)
			return 1;
	}
	return 0;
}

/* The length of the blank at a place, or 0. Word processors and web pages leave the odd ones. */
static size_t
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

/* Copies one word and returns its end, or NULL if a quote stays open. */
static const char *
copy_word(char **out, const char *at, const char *end)
{
	const char *start = at;
	bool quoted = false;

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
	if (len > TEXT_LINE_MAX)
		return error_set(error, "the line is longer than %u bytes", TEXT_LINE_MAX);
	if (memchr(line, '\0', len) != NULL)
		return error_set(error, "the line holds a NUL byte: is this a text file?");

	while (at < end && *at != '#') {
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
	}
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
