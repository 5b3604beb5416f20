/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/text_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int
too_large(struct error *error)
{
	return error_set(error, "the file is larger than %lu MB", TEXT_FILE_MAX >> 20);
}

static int
read_raw(struct text_file *file, struct error *error)
{
	ssize_t len = TEMP_FAILURE_RETRY(
		read(file->fd, file->raw + file->raw_len, sizeof(file->raw) - file->raw_len));

	if (len < 0)
		return error_set(error, "%s", strerror(errno));
	file->ended = len == 0;
	file->raw_len += len;
	file->total += len;
	return file->total > TEXT_FILE_MAX ? too_large(error) : 0;
}

/* Without a byte-order mark, the zero half of the first ASCII character tells. */
static const char *
wide_encoding(const unsigned char *b)
{
	if ((b[0] == 0xff && b[1] == 0xfe) || (b[0] != 0 && b[1] == 0))
		return "UTF-16LE";
	if ((b[0] == 0xfe && b[1] == 0xff) || (b[0] == 0 && b[1] != 0))
		return "UTF-16BE";
	return NULL;
}

static int
begin(struct text_file *file, struct error *error)
{
	const char *encoding = NULL;
	struct stat status;

	if (file->fd < 0 || fstat(file->fd, &status) != 0)
		return error_set(error, "%s", strerror(errno));
	if (S_ISREG(status.st_mode) && (size_t)status.st_size > TEXT_FILE_MAX)
		return too_large(error);
	while (file->raw_len < 2 && !file->ended)
		if (read_raw(file, error) != 0)
			return -1;
	if (file->raw_len >= 2)
		encoding = wide_encoding((const unsigned char *)file->raw);
	if (encoding == NULL && memmem(file->raw, file->raw_len, "\0\0\0\0", 4) != NULL)
		return error_set(error, "this is not a text file");
	if (encoding == NULL)
		return 0;
	file->converter = iconv_open("UTF-8", encoding);
	if (file->converter == (iconv_t)-1) /* NOLINT(performance-no-int-to-ptr) */
		return error_set(error, "this system cannot read %s: save it as UTF-8", encoding);
	file->encoding = encoding;
	return 0;
}

int
text_open(struct text_file *file, const char *path, struct error *error)
{
	memset(file, 0, sizeof(*file));
	file->fd = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
	if (begin(file, error) == 0)
		return 0;
	text_close(file);
	return error_set(error, "%s: %s", path, error->text);
}

void
text_close(struct text_file *file)
{
	if (file->encoding != NULL)
		iconv_close(file->converter);
	if (file->fd >= 0)
		close(file->fd);
	/* It may hold secrets. */
	explicit_bzero(file->raw, sizeof(file->raw));
	explicit_bzero(file->text, sizeof(file->text));
}

/* Adds to the unfinished line. A character that is cut in two waits in raw for its other half. */
static int
read_more(struct text_file *file, struct error *error)
{
	char *in = file->raw, *out;
	size_t room;

	file->len -= file->at;
	memmove(file->text, file->text + file->at, file->len);
	file->at = 0;
	if (file->len > TEXT_PIECE)
		return error_set(error, "the line is longer than %u bytes; the rest was not read",
				 TEXT_LINE_MAX);
	if (file->raw_len < (file->encoding != NULL ? 4 : 1) && !file->ended &&
	    read_raw(file, error) != 0)
		return -1;
	out = file->text + file->len;
	room = sizeof(file->text) - file->len;
	if (file->encoding == NULL) {
		out = mempcpy(out, in, file->raw_len);
		file->raw_len = 0;
	} else if (iconv(file->converter, &in, &file->raw_len, &out, &room) != 0 &&
		   out == file->text + file->len && (errno != EINVAL || file->ended)) {
		return error_set(error, "the file begins like %s, but is not valid in it",
				 file->encoding);
	}
	memmove(file->raw, in, file->raw_len);
	file->len = out - file->text;
	return 0;
}

/* A line ends in LF, CR, or both. */
static const char *
line_end(struct text_file *file)
{
	const char *line, *lf;
	size_t left;

	if (file->after_cr && file->at < file->len) {
		file->at += file->text[file->at] == '\n';
		file->after_cr = false;
	}
	line = file->text + file->at;
	left = file->len - file->at;
	lf = memchr(line, '\n', left);
	return memchr(line, '\r', lf != NULL ? (size_t)(lf - line) : left) ?: lf;
}

int
text_next_line(struct text_file *file, const char **line, size_t *len, struct error *error)
{
	const char *end;

	while ((end = line_end(file)) == NULL && (!file->ended || file->raw_len > 0)) {
		if (read_more(file, error) != 0) {
			file->at = file->len = file->raw_len = 0;
			file->ended = true;
			file->line++;
			return -1;
		}
	}
	if (file->at == file->len)
		return 0;
	*line = file->text + file->at;
	*len = (end ?: file->text + file->len) - *line;
	file->after_cr = end != NULL && *end == '\r';
	file->at += *len + (end != NULL);
	file->line++;
	return 1;
}

const char *
text_line_end(const struct text_file *file)
{
	if (!file->after_cr)
		return "\n";
	return file->at < file->len && file->text[file->at] == '\n' ? "\r\n" : "\r";
}

int
text_next(struct text_file *file, struct words *words, struct error *error)
{
	for (words->count = 0; words->count == 0;) {
		const char *line;
		size_t len;
		int found = text_next_line(file, &line, &len, error);

		if (found <= 0)
			return found;
		if (words_split(words, line, len, error) != 0)
			return -1;
	}
	return 1;
}
