/* SPDX-License-Identifier: BSD-3-Clause */
/* Serves every view that needs no argument through DPDK's telemetry, under /pxtr/. */
#pragma once

void telemetry_register(void);
