/* SPDX-License-Identifier: BSD-3-Clause */
/* BSD's intrusive lists and red-black trees. Neither allocates, so neither can fail. */
#pragma once

#include <stddef.h>
#include <sys/queue.h>

#include <bsd/sys/tree.h>

/* The structure that holds a member, or NULL for NULL. */
#define OWNER(pointer, type, member) ((type *)container_start(pointer, offsetof(type, member)))

#define TREE_FUNCTIONS(name, type, field, compare) \
	RB_GENERATE_INTERNAL(name, type, field, compare, __attribute__((unused)) static)

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

static inline void *
container_start(const void *member, size_t offset)
{
	return member != NULL ? (char *)member - offset : NULL;
}
