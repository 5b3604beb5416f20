/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Small blocks of which there may be millions. malloc() would add 8 bytes to each and round it up
 * to 16. Here the owner tells the size again when it frees one. Any thread may call.
 */
#pragma once

#include <stddef.h>

/* Aligned for a pointer, and not zeroed. NULL for lack of memory. */
void *slab_alloc(size_t size);
void slab_free(void *block, size_t size);
