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

command_sources = []
subdir('lisp')
subdir('network')
subdir('system')

# Whole, since the commands register themselves and nothing refers to them.
manage = declare_dependency(
    link_whole: static_library(
        'manage',
        files(
            'apply.c',
            'command.c',
            'config.c',
            'load.c',
            'parse.c',
            'render.c',
            'server.c',
            'value.c',
            'view.c',
        ),
        command_sources,
        dependencies: [manage_client, router, site],
    ),
    dependencies: [manage_client, router, site],
)
