/* SPDX-License-Identifier: BSD-3-Clause */
#include "store/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <rte_byteorder.h>
#include <rte_hash_crc.h>

/* Address space only. The file grows as it is used. */
#define MAP_SIZE (4ULL << 30)
#define CRC_LEN sizeof(rte_be32_t)

/* These are also exit codes. */
enum verdict {
	FILE_GOOD,
	FILE_DAMAGED,
	FILE_NEWER,
};

static char version_name[] = "version";
static const MDB_val version_key = {sizeof(version_name) - 1, version_name};

static rte_be32_t
checksum(MDB_val key, const void *value, size_t len)
{
	return rte_cpu_to_be_32(
		rte_hash_crc(value, len, rte_hash_crc(key.mv_data, key.mv_size, ~0U)));
}

int
state_file_put(const struct state_file *file, MDB_txn *txn, MDB_val key, const void *value,
	       size_t len)
{
	MDB_val data = {.mv_size = len + CRC_LEN};
	rte_be32_t crc;
	int ret;

	if (value == NULL) {
		ret = mdb_del(txn, file->table, &key, NULL);
		return ret == MDB_NOTFOUND ? 0 : ret;
	}
	ret = mdb_put(txn, file->table, &key, &data, MDB_RESERVE);
	if (ret == 0) {
		crc = checksum(key, value, len);
		memcpy(data.mv_data, value, len);
		memcpy((char *)data.mv_data + len, &crc, CRC_LEN);
	}
	return ret;
}

/* Leaves a transaction open. One process has the file, so LMDB's own locking is not needed. */
static int
open_env(struct state_file *file, const char *path, unsigned int flags, MDB_txn **txn)
{
	int ret = mdb_env_create(&file->env);

	if (ret != 0)
		return ret;
	ret = mdb_env_set_mapsize(file->env, MAP_SIZE);
	if (ret == 0)
		ret = mdb_env_open(file->env, path, MDB_NOSUBDIR | MDB_NOLOCK | flags, 0600);
	if (ret == 0)
		ret = mdb_txn_begin(file->env, NULL, flags & MDB_RDONLY, txn);
	if (ret == 0)
		return mdb_dbi_open(*txn, NULL, 0, &file->table);
	mdb_env_close(file->env);
	return ret;
}

/* Ends the transaction. */
static int
write_version(const struct state_file *file, MDB_txn *txn)
{
	rte_be32_t version = RTE_BE32(STORE_FORMAT);
	int ret = state_file_put(file, txn, version_key, &version, sizeof(version));

	if (ret == 0)
		return mdb_txn_commit(txn);
	mdb_txn_abort(txn);
	return ret;
}

/* Under another name, so that a crash cannot leave half a file where a whole one is expected. */
static int
create(const char *directory, const char *path)
{
	char draft[PATH_MAX + 8];
	struct state_file file;
	MDB_txn *txn;
	int ret, fd;

	snprintf(draft, sizeof(draft), "%s.%d", path, getpid() % 100000);
	ret = open_env(&file, draft, 0, &txn);
	if (ret == 0) {
		ret = write_version(&file, txn);
		mdb_env_close(file.env);
	}
	if (ret == 0 && link(draft, path) != 0 && errno != EEXIST)
		ret = errno;
	unlink(draft);

	fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (ret == 0 && (fd < 0 || fsync(fd) != 0))
		ret = errno;
	if (fd >= 0)
		close(fd);
	return ret;
}

/* 0 if the file does not say. */
static uint32_t
format_of(const struct state_file *file, MDB_txn *txn)
{
	MDB_val key = version_key, data;
	rte_be32_t word;

	if (mdb_get(txn, file->table, &key, &data) != 0 || data.mv_size < sizeof(word))
		return 0;
	memcpy(&word, data.mv_data, sizeof(word));
	return rte_be_to_cpu_32(word);
}

static enum verdict
read_records(const struct state_file *file, MDB_txn *txn, store_reader *reader, void *arg)
{
	MDB_val key, data;
	MDB_cursor *cursor;
	rte_be32_t word;
	MDB_stat stat;
	size_t count = 0;

	if (format_of(file, txn) == 0 || mdb_stat(txn, file->table, &stat) != 0)
		return FILE_DAMAGED;
	if (format_of(file, txn) > STORE_FORMAT)
		return FILE_NEWER;
	if (mdb_cursor_open(txn, file->table, &cursor) != 0)
		return FILE_DAMAGED;

	for (; count <= stat.ms_entries && mdb_cursor_get(cursor, &key, &data, MDB_NEXT) == 0 &&
	       data.mv_size >= CRC_LEN;
	     count++) {
		size_t len = data.mv_size - CRC_LEN;
		bool is_version = key.mv_size == version_key.mv_size &&
				  memcmp(key.mv_data, version_name, key.mv_size) == 0;

		word = checksum(key, data.mv_data, len);
		if (memcmp(&word, (char *)data.mv_data + len, CRC_LEN) != 0 ||
		    (!is_version && reader != NULL &&
		     !reader(arg, key.mv_data, key.mv_size, data.mv_data, len)))
			break;
	}
	mdb_cursor_close(cursor);
	return count == stat.ms_entries ? FILE_GOOD : FILE_DAMAGED;
}

/* LMDB trusts its pages, and crashes on some damage. So a child reads the file first. */
static enum verdict
examine(const char *path)
{
	pid_t child = fork();
	struct state_file file;
	MDB_txn *txn;
	int status;

	if (child == 0) {
		setrlimit(RLIMIT_CORE, &(struct rlimit){0});
		close(STDERR_FILENO);
		_exit(open_env(&file, path, MDB_RDONLY, &txn) == 0
			      ? read_records(&file, txn, NULL, NULL)
			      : FILE_DAMAGED);
	}
	if (child < 0 || waitpid(child, &status, 0) != child)
		return FILE_GOOD;
	return WIFEXITED(status) && WEXITSTATUS(status) <= FILE_NEWER ? WEXITSTATUS(status)
								      : FILE_DAMAGED;
}

static int
refuse(enum verdict verdict, const char *path, struct error *error)
{
	if (verdict == FILE_NEWER)
		return error_set(
			error,
			"%s was written by a newer pxtr: run that, or give another --state-dir",
			path);
	return error_set(error,
			 "%s is damaged: restore it, or move it away and change the keys, since it "
			 "holds the nonces that guard against replay",
			 path);
}

int
state_file_open(struct state_file *file, const char *directory, store_reader *reader, void *arg,
		struct error *error)
{
	char path[PATH_MAX];
	enum verdict verdict;
	MDB_txn *txn;
	int ret = 0, fd;

	snprintf(path, sizeof(path), "%s/state.mdb", directory);
	if (mkdir(directory, 0700) != 0 && errno != EEXIST)
		ret = errno;
	else if (access(path, R_OK | W_OK) != 0)
		ret = errno == ENOENT ? create(directory, path) : errno;
	if (ret != 0)
		return error_set(error,
				 "cannot write %s: %s; give a --state-dir that can be written",
				 path, mdb_strerror(ret));

	/* A reader that races with another process's writes would take them for damage. */
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (flock(fd, LOCK_EX | LOCK_NB) != 0) {
		close(fd);
		return error_set(error, "another pxtr has %s: give another --state-dir", path);
	}
	file->lock = fd;

	verdict = examine(path);
	if (verdict == FILE_GOOD && open_env(file, path, 0, &txn) != 0) {
		verdict = FILE_DAMAGED;
	} else if (verdict == FILE_GOOD) {
		verdict = read_records(file, txn, reader, arg);
		/* If the disk is full, so that this fails, nothing of the new format gets in
		 * either. */
		if (verdict == FILE_GOOD && format_of(file, txn) < STORE_FORMAT)
			write_version(file, txn);
		else
			mdb_txn_abort(txn);
		if (verdict == FILE_GOOD)
			return 0;
		mdb_env_close(file->env);
	}
	close(fd);
	return refuse(verdict, path, error);
}

void
state_file_close(struct state_file *file)
{
	mdb_env_close(file->env);
	close(file->lock);
}
