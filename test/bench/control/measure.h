/* SPDX-License-Identifier: BSD-3-Clause */
/* The control plane's measurements. Each exits at the first wrong answer. */
#pragma once

#include <err.h>

#include "test/bench/control/node.h"
#include "test/support/literals.h"

/* Adds a sample to the figure of that name. */
void sample(const char *figure, double value);
/* The bytes that malloc has handed out, with its own overhead. */
size_t heap_in_use(void);

void measure_borders(const char *algorithm, unsigned int rounds);
void measure_failover(const char *locators, unsigned int rounds);
void measure_moves(const char *algorithm, unsigned int rounds);
void measure_referrals(const char *variant, unsigned int rounds);
void measure_registers(const char *algorithm, unsigned int rounds);
void measure_requests(const char *algorithm, unsigned int rounds);
void measure_scan(const char *sources, unsigned int rounds);
void measure_subscribers(const char *algorithm, unsigned int rounds);
