/* SPDX-License-Identifier: BSD-3-Clause */
/* One control message of every kind that we can write. */
#pragma once

#include "wire/message.h"

struct sample {
	const char *name;
	void (*write)(struct writer *w);
};

/* Ends with an empty entry. */
extern const struct sample samples[];
