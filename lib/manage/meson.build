# SPDX-License-Identifier: BSD-3-Clause
# pxtrctl links this alone, and so needs no DPDK.
manage_client = declare_dependency(
    link_with: static_library(
        'manage_client',
        files('client.c', 'console.c', 'protocol.c', 'text.c'),
        dependencies: [base, jansson, libedit],
    ),
    dependencies: [base, jansson, libedit],
)

manage = declare_dependency(
    link_with: static_library(
        'manage',
        files(
            'apply.c',
            'command.c',
            'commands/lisp.c',
            'commands/network.c',
            'commands/settings.c',
            'config.c',
            'load.c',
            'parse.c',
            'render.c',
            'server.c',
            'value.c',
            'views/lisp.c',
            'views/network.c',
            'views/system.c',
            'views/view.c',
        ),
        dependencies: [manage_client, router],
    ),
    dependencies: [manage_client, router],
)
