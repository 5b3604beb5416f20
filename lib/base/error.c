/* SPDX-License-Identifier: BSD-3-Clause */
#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

void
error_format(struct error *error, const char *format, ...)
{
	struct error result;
	va_list args;

	/* Through a copy, so that the old text may be one of the arguments. */
	va_start(args, format);
	vsnprintf(result.text, sizeof(result.text), format, args);
	va_end(args);
	*error = result;
}
