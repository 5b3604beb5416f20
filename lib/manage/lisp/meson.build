# SPDX-License-Identifier: BSD-3-Clause
command_sources += files('commands.c', 'settings.c', 'views.c')
