/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

/* Before a large configuration is loaded: has its part of the heap made of huge pages. */
void heap_prepare(const char *config_path);
