/* SPDX-License-Identifier: BSD-3-Clause */
/* A failure, worded for the operator. */
#pragma once

struct error {
	char text[400];
};

/* These return -1, so that a caller can write `return error_set(...)`. */
int error_set(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));
int error_no_memory(struct error *error);
