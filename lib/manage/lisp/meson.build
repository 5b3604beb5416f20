# SPDX-License-Identifier: BSD-3-Clause
# pxtr-lig has this too.
record_json = files('record_json.c')

command_sources += record_json + files(
    'commands.c',
    'database.c',
    'keys.c',
    'lig.c',
    'limits.c',
    'map_cache.c',
    'map_server.c',
    'params.c',
    'resolvers.c',
    'settings.c',
    'subscribers.c',
    'trusted.c',
    'views.c',
)
