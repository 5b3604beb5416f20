/* SPDX-License-Identifier: BSD-3-Clause */
/* Keeps an instance's learned routes equal to one of the kernel's tables. */
#pragma once

#include "router/router.h"

struct kernel_table_status {
	uint64_t routes;
	uint64_t syncs; /* how often the whole table has been read */
	uint64_t ignored; /* routes heard of that have no gateway on a port of the instance */
	uint64_t failed; /* for lack of memory */
	bool in_step;
};

/* An instance follows one table at most. buffer is as for route_feed_open(). */
int kernel_table_follow(struct router *r, uint32_t iid, uint32_t table, unsigned int buffer,
			struct error *error);
/* The routes go in the rounds that follow. */
void kernel_table_leave(struct router *r, uint32_t iid);
/* For an instance that has a learned route. */
uint32_t kernel_table_of(const struct router *r, uint32_t iid);
struct kernel_table_status kernel_table_status(const struct router *r, uint32_t iid);
