# SPDX-License-Identifier: BSD-3-Clause
linux = declare_dependency(
    link_with: static_library(
        'linux',
        files(
            'announce.c',
            'announced_routes.c',
            'import.c',
            'kernel_table.c',
            'port_tap.c',
            'shared_nic.c',
            'virtual_address.c',
        ),
        dependencies: router,
    ),
    dependencies: router,
)
