/* SPDX-License-Identifier: BSD-3-Clause */
#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

int
error_set(struct error *error, const char *format, ...)
{
	struct error result;
	va_list args;

	/* Through a copy, so that the old text may be one of the arguments. */
	va_start(args, format);
	vsnprintf(result.text, sizeof(result.text), format, args);
	va_end(args);
	*error = result;
	return -1;
}

int
error_no_memory(struct error *error)
{
	return error_set(error, "out of memory: free some, or raise `set table-memory` if "
				"`show memory` has the tables at their limit");
}
