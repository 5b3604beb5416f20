# SPDX-License-Identifier: BSD-3-Clause
command_sources += files('http.c', 'metrics.c', 'telemetry.c')
