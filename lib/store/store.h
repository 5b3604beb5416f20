/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * What must outlive the process: small records in one LMDB file, state.mdb.
 *
 * A thread of its own writes them. All that has queued up during one commit goes into the next, so
 * one flush to the disk serves many records, and the caller never waits.
 *
 * The record "version" holds the format's number. Format 2 only adds a kind of record, so a file
 * of format 1 needs nothing but the new number. Every value ends with a CRC-32C of its key and
 * itself.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define STORE_FORMAT 2

struct store;

/* Returns false for a record that makes no sense. */
typedef bool store_reader(void *arg, const void *key, size_t key_len, const void *value,
			  size_t len);

/*
 * Hands over every record, and starts the writer. A file that is damaged, is of a newer format or
 * is another process's is an error, and is left as it is.
 */
struct store *store_open(const char *directory, store_reader *reader, void *arg,
			 struct error *error);
/* Writes what is queued first. */
void store_close(struct store *store);

/* Queues a record. Returns its ticket, or 0 if too many are waiting. A value of NULL deletes. */
uint64_t store_put(struct store *store, const void *key, size_t key_len, const void *value,
		   size_t len);
/* The next receipt, in the order of the tickets. *failure is NULL if the record is on the disk. */
bool store_receipt(struct store *store, uint64_t *ticket, const char **failure);
