/* SPDX-License-Identifier: BSD-3-Clause */
/* The state file: making it, checking it and reading it. */
#pragma once

#include <lmdb.h>

#include "store/store.h"

struct state_file {
	MDB_env *env;
	MDB_dbi table;
	int lock;
};

int state_file_open(struct state_file *file, const char *directory, store_reader *reader, void *arg,
		    struct error *error);
void state_file_close(struct state_file *file);
/* Returns LMDB's error code. A value of NULL deletes. */
int state_file_put(const struct state_file *file, MDB_txn *txn, MDB_val key, const void *value,
		   size_t len);
