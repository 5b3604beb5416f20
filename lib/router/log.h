/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include <rte_log.h>

extern int pxtr_logtype;

#define LOG(level, format, ...) \
	rte_log(RTE_LOG_##level, pxtr_logtype, "pxtr: " format "\n", ##__VA_ARGS__)
