# SPDX-License-Identifier: BSD-3-Clause
command_sources += files(
    'heap.c',
    'reload.c',
    'settings.c',
    'snapshot.c',
    'supervisor.c',
    'testpmd.c',
    'views.c',
    'warm_restart.c',
)
