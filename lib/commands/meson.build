# SPDX-License-Identifier: BSD-3-Clause
# pxtrctl and pxtr-lig have these too, and need no DPDK.
command_json = declare_dependency(
    link_with: static_library(
        'command_json',
        files(
            'json_text.c',
            'record_json.c',
        ),
        dependencies: [jansson, wire],
    ),
    dependencies: [jansson, wire],
)

# Whole, since the commands register themselves and nothing refers to them. Those of one rank are
# applied and listed in the order of their files here.
commands = declare_dependency(
    link_whole: static_library(
        'commands',
        files(
            'apply.c',
            'background_task.c',
            'change_log.c',
            'dispatch.c',
            'view.c',
            'inspect/cause.c',
            'inspect/explain.c',
            'inspect/rx_hook.c',
            'inspect/path.c',
            'inspect/ping.c',
            'inspect/trace.c',
            'inspect/trace_record.c',
            'lisp/roles.c',
            'etr/database.c',
            'lisp/keys.c',
            'itr/eid_space.c',
            'itr/lig.c',
            'itr/static_mappings.c',
            'server/sites.c',
            'lisp/params.c',
            'itr/map_resolvers.c',
            'lisp/settings.c',
            'lisp/sessions.c',
            'server/names.c',
            'server/subscribers.c',
            'lisp/trusted.c',
            'lisp/warnings.c',
            'itr/views.c',
            'system/metrics_socket.c',
            'network/routing.c',
            'network/interface_checks.c',
            'network/interfaces.c',
            'linux/kernel_tables.c',
            'network/settings.c',
            'network/shutdown.c',
            'network/views.c',
            'system/reload.c',
            'system/save.c',
            'system/settings.c',
            'system/map_cache_file.c',
            'system/testpmd.c',
            'system/transition.c',
            'system/views.c',
            'system/warm_restart.c',
        ),
        dependencies: [command_json, config, linux],
    ),
    dependencies: [command_json, config, linux],
)
