/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

/* Before a large configuration is loaded: has its part of the heap made of huge pages. */
void heap_prepare(const char *config_path);
/* Once it is applied: gives back what it did not need. */
void heap_settle(void);
