/* SPDX-License-Identifier: BSD-3-Clause */
/* The views' JSON as metrics. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

/* The most series that one metric has, however many RLOCs or sites there are. */
#define METRICS_SERIES_MAX 256

/* In OpenMetrics 1.0, or else in Prometheus's text format. Fails if the router is not running. */
int metrics_print(FILE *out, bool openmetrics);
