# SPDX-License-Identifier: BSD-3-Clause
# pxtrctl links this alone, and so needs no DPDK.
manage_client = declare_dependency(
    link_with: static_library(
        'manage_client',
        files(
            'console/client.c',
            'console/console.c',
            'console/top.c',
            'socket/cell.c',
            'socket/protocol.c',
            'socket/render.c',
        ),
        dependencies: [command_json, config_text, libedit],
    ),
    dependencies: [command_json, config_text, libedit],
)

manage_dependencies = [
    dependency('libmicrohttpd', version: '>= 0.9.73', include_type: 'system'),
    dependency('libsystemd'),
    manage_client,
]
manage = declare_dependency(
    link_whole: static_library(
        'manage',
        files(
            'monitor/http.c',
            'monitor/metrics.c',
            'monitor/telemetry.c',
            'socket/complete.c',
            'socket/filter.c',
            'socket/listener.c',
            'socket/request.c',
            'socket/word_help.c',
            'supervisor.c',
        ),
        # Not `commands`, or meson would copy the whole of it into this library.
        dependencies: [dpdk, manage_dependencies],
    ),
    dependencies: [commands, manage_dependencies],
)
