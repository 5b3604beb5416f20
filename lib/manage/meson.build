# SPDX-License-Identifier: BSD-3-Clause
# pxtrctl links this alone, and so needs no DPDK.
manage_client = declare_dependency(
    link_with: static_library(
        'manage_client',
        files(
            'client.c',
            'console.c',
            'protocol.c',
            'render.c',
            'text.c',
            'text_file.c',
            'top.c',
        ),
        dependencies: [base, jansson, libedit],
    ),
    dependencies: [base, jansson, libedit],
)

manage_dependencies = [
    dependency('libmicrohttpd', version: '>= 0.9.73', include_type: 'system'),
    dependency('libsystemd'),
    manage_client,
    router,
    site,
]

command_sources = []
subdir('inspect')
subdir('lisp')
subdir('monitor')
subdir('network')
subdir('system')

# Whole, since the commands register themselves and nothing refers to them.
manage = declare_dependency(
    link_whole: static_library(
        'manage',
        files(
            'apply.c',
            'chore.c',
            'command.c',
            'complete.c',
            'config.c',
            'difference.c',
            'load.c',
            'manager.c',
            'nearest.c',
            'parse.c',
            'request.c',
            'server.c',
            'unparsed.c',
            'value.c',
            'view.c',
        ),
        command_sources,
        dependencies: manage_dependencies,
    ),
    dependencies: manage_dependencies,
)
