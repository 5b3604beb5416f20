# SPDX-License-Identifier: BSD-3-Clause
command_sources += files('explain.c', 'gate.c', 'path.c', 'ping.c', 'trace.c', 'witness.c')
