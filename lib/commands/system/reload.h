/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include <stdint.h>

/* When a reload that waits for `confirm` is undone, or 0. Any thread may ask. */
uint64_t reload_deadline(void);
/* After dispatch_close(). */
void reload_end(void);
