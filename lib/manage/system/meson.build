# SPDX-License-Identifier: BSD-3-Clause
command_sources += files('settings.c', 'views.c')
