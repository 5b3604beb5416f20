# SPDX-License-Identifier: BSD-3-Clause
command_sources += files(
    'reload.c',
    'settings.c',
    'snapshot.c',
    'supervisor.c',
    'testpmd.c',
    'views.c',
    'warm_restart.c',
)
