/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Between the first two calls a deleted key's secret is kept, and serves if the same statement is
 * added again. So a reload can be taken back though the old `secret-file` has gone.
 */
#pragma once

void keys_keep_deleted(void);
void keys_forget_deleted(void);

/* In place of forgetting them: puts them out of reach, until a rollback takes them down again. */
void keys_shelve_deleted(void);
void keys_unshelve(void);
void keys_forget_shelved(void);
