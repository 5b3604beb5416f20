/* SPDX-License-Identifier: BSD-3-Clause */
#include "base/drop.h"

static const struct {
	const char *name;
	const char *meaning;
} reasons[] = {[DROP_NONE] = {"none", "not dropped"},
#define X(constant, name, meaning) [DROP_##constant] = {name, meaning},
	       DROP_REASONS(X)
#undef X
};

const char *
drop_name(enum drop reason)
{
	return reasons[reason].name;
}

const char *
drop_meaning(enum drop reason)
{
	return reasons[reason].meaning;
}
