/* SPDX-License-Identifier: BSD-3-Clause */
/* A failure, worded for the operator. */
#pragma once

struct error {
	char text[400];
};

void error_format(struct error *error, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

static inline int
error_result(void)
{
	return -1;
}

/* These yield -1, so that a caller can write `return error_set(...)`. */
#define error_set(...) (error_format(__VA_ARGS__), error_result())
#define error_no_memory(error)                                                       \
	error_set(error, "out of memory: free some, or raise `set table-memory` if " \
			 "`show memory` has the tables at their limit")
