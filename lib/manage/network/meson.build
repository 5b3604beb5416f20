# SPDX-License-Identifier: BSD-3-Clause
command_sources += files(
    'commands.c',
    'interface_checks.c',
    'interfaces.c',
    'kernel.c',
    'settings.c',
    'views.c',
)
