# SPDX-License-Identifier: BSD-3-Clause
executable('harness', files('cycles.c', 'harness.c', 'trace.c'), dependencies: support)
