/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Between these two calls a deleted key's secret is kept, and serves if the same statement is added
 * again. So a reload can be taken back though the old `secret-file` has gone.
 */
#pragma once

void keys_keep_deleted(void);
void keys_forget_deleted(void);
