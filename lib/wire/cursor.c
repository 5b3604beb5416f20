/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/cursor.h"

const char *
wire_error_text(enum wire_error error)
{
	static const char *const texts[] = {
		[WIRE_OK] = "no error",
		[WIRE_TRUNCATED] = "truncated",
		[WIRE_MALFORMED] = "a field has an impossible value",
		[WIRE_BAD_CHECKSUM] = "bad checksum",
		[WIRE_UNKNOWN_TYPE] = "unknown message type",
		[WIRE_UNKNOWN_AFI] = "unknown address family",
		[WIRE_UNSUPPORTED] = "unsupported extension",
		[WIRE_TOO_COMPLEX] = "addresses are nested too deeply or paths are too long",
	};

	return texts[error];
}
