/* SPDX-License-Identifier: BSD-3-Clause */
/* Shared secrets. */
#include "commands/lisp/keys.h"

#include <ctype.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "commands/lisp/params.h"

#define SECRET_FILE_ROOM (KEY_SECRET_MAX + 64)

struct deleted_key {
	SLIST_ENTRY(deleted_key) link;
	struct statement *statement;
	struct key key;
};

static SLIST_HEAD(deleted_keys, deleted_key) deleted_keys, shelved_keys;
static bool keeping;

/* In the order of enum lisp_algorithm. */
static const char *const algorithm_names[] = {"sha1", "sha256", "sha256-hkdf", NULL};

static int
key_check(const struct config *config __rte_unused, const struct args *args, struct error *error)
{
	const struct value *secret = arg(args, "secret");

	if (secret->given == arg(args, "secret-file")->given)
		return error_set(error, "a key needs either `secret TEXT` or `secret-file PATH`");
	if (secret->given && strlen(secret->text) > KEY_SECRET_MAX)
		return error_set(error, "a secret has at most %u bytes", KEY_SECRET_MAX);
	return 0;
}

/* Without a byte-order mark, every other byte of ASCII is zero. */
static bool
is_utf16(const uint8_t *text, size_t len)
{
	size_t zeros[2] = {0};

	if (len < 2)
		return false;
	for (size_t i = 0; i < len; i++)
		zeros[i % 2] += text[i] == 0;
	return memcmp(text, "\xff\xfe", 2) == 0 || memcmp(text, "\xfe\xff", 2) == 0 ||
	       (len % 2 == 0 && RTE_MAX(zeros[0], zeros[1]) == len / 2);
}

/* Leaves out what an editor adds, since the peer's secret would not have it. */
static int
take_secret(const char *path, const uint8_t *text, size_t len, struct key *key, struct error *error)
{
	size_t start = 0, end = len;

	if (is_utf16(text, len))
		return error_set(error, "%s is UTF-16: save it as UTF-8", path);
	if (len >= strlen(UTF8_BOM) && memcmp(text, UTF8_BOM, strlen(UTF8_BOM)) == 0)
		start = strlen(UTF8_BOM);
	while (end > start && (text[end - 1] == '\n' || text[end - 1] == '\r'))
		end--;
	if (end == start || end - start > KEY_SECRET_MAX || len == SECRET_FILE_ROOM)
		return error_set(error, "%s must be a file with a secret of 1 to %u bytes", path,
				 KEY_SECRET_MAX);
	key->len = end - start;
	memcpy(key->secret, text + start, key->len);
	return 0;
}

/* Only a regular file is read, since the control lcore must not wait on a pipe. */
static int
read_secret(const char *path, struct key *key, struct error *error)
{
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC), ret;
	uint8_t text[SECRET_FILE_ROOM];
	struct stat status;
	ssize_t len = 0;

	if (fd < 0) {
		error_set(error, "%s: %s", path, strerror(errno));
		return FILE_UNSEEN;
	}
	if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode))
		len = read(fd, text, sizeof(text));
	close(fd);
	ret = take_secret(path, text, len > 0 ? len : 0, key, error);
	explicit_bzero(text, sizeof(text));
	return ret;
}

/* Such a secret is used as it is. A binary one may have any byte, so only text is doubted. */
static bool
has_stray_text(const struct key *key)
{
	uint8_t first = key->secret[0], last = key->secret[key->len - 1];

	for (size_t i = 0; i < key->len; i++)
		if (!isprint(key->secret[i]) && !isspace(key->secret[i]))
			return false;
	return isspace(first) || isspace(last) || memchr(key->secret, '\n', key->len) != NULL ||
	       (first == last && (first == '"' || first == '\''));
}

static int
key_check_files(const struct args *args, struct error *error)
{
	const struct value *path = arg(args, "secret-file");
	struct key key = {0};
	int ret = path->given ? read_secret(path->text, &key, error) : 0;

	if (ret == 0 && key.len > 0 && has_stray_text(&key)) {
		error_set(error, "%s has blanks, quotes or more lines, which count as the secret's",
			  path->text);
		ret = FILE_DOUBTFUL;
	}
	explicit_bzero(&key, sizeof(key));
	return ret;
}

void
keys_keep_deleted(void)
{
	keeping = true;
}

static void
forget(struct deleted_keys *list)
{
	struct deleted_key *deleted;

	while ((deleted = SLIST_FIRST(list)) != NULL) {
		SLIST_REMOVE_HEAD(list, link);
		statement_free(deleted->statement);
		explicit_bzero(deleted, sizeof(*deleted));
		free(deleted);
	}
}

void
keys_forget_deleted(void)
{
	keeping = false;
	forget(&deleted_keys);
}

void
keys_shelve_deleted(void)
{
	RTE_SWAP(deleted_keys, shelved_keys);
	keys_forget_deleted();
}

void
keys_unshelve(void)
{
	RTE_SWAP(deleted_keys, shelved_keys);
}

void
keys_forget_shelved(void)
{
	forget(&shelved_keys);
}

/* For lack of memory it is not kept, and then its file is read again. */
static void
keep(struct control *c, const struct args *args)
{
	struct keychain *chain = keychain_get(&c->core, arg(args, "name")->text);
	struct deleted_key *deleted = malloc(sizeof(*deleted));

	if (deleted != NULL && (deleted->statement = statement_new(args)) != NULL) {
		deleted->key = *keychain_find(chain, arg(args, "id")->number);
		SLIST_INSERT_HEAD(&deleted_keys, deleted, link);
	} else {
		free(deleted);
	}
	keychain_put(&c->core, chain);
}

static bool
recall(const struct args *args, struct key *key)
{
	struct statement *wanted = statement_new(args);
	const struct deleted_key *deleted;

	if (wanted == NULL)
		return false;
	SLIST_FOREACH(deleted, &deleted_keys, link)
		if (statement_equal(deleted->statement, wanted))
			break;
	statement_free(wanted);
	if (deleted != NULL)
		*key = deleted->key;
	return deleted != NULL;
}

static int
key_add(struct router *r, const struct args *args, struct error *error)
{
	struct key key = {arg(args, "id")->number, LISP_HMAC_SHA1 + arg(args, "algorithm")->number};
	const struct value *secret = arg(args, "secret");
	int ret;

	if (secret->given) {
		key.len = strlen(secret->text);
		memcpy(key.secret, secret->text, key.len);
	} else if (!recall(args, &key) &&
		   read_secret(arg(args, "secret-file")->text, &key, error) != 0) {
		return -1;
	}
	ret = keychain_add_key(&r->control->core, arg(args, "name")->text, &key);
	explicit_bzero(&key, sizeof(key));
	control_keys_changed(r->control);
	return outcome(ret, error);
}

static int
key_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	if (keeping && arg(args, "secret-file")->given)
		keep(r->control, args);
	keychain_del_key(&r->control->core, arg(args, "name")->text, arg(args, "id")->number);
	control_keys_changed(r->control);
	return 0;
}

static const struct command commands[] = {
	{
		"key",
		COMMAND_OBJECT,
		"Adds a secret under a name. Of one name's keys any is accepted, and the highest `id` "
		"signs: so to rotate, add the new one at the receiver, then at the sender. A `secret-file` is taken without its byte-order mark and final line ends, and must not be UTF-16.",
		{
			{"name", TYPE_NAME, .flags = BARE | KEY},
			{"id", TYPE_NUMBER, KEY, .max = UINT8_MAX},
			{"algorithm", TYPE_CHOICE, .choices = algorithm_names},
			{"secret", TYPE_TEXT, .flags = OPTIONAL | SECRET},
			{"secret-file", TYPE_TEXT, OPTIONAL, .placeholder = "PATH"},
		},
		.check = key_check,
		.check_files = key_check_files,
		.add = key_add,
		.del = key_del,
	},
};
REGISTER_COMMANDS(commands, RANK_KEYS)
