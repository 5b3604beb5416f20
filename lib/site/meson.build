# SPDX-License-Identifier: BSD-3-Clause
site = declare_dependency(
    link_with: static_library(
        'site',
        files('announce.c', 'kernel_table.c', 'shared_nic.c', 'twin.c'),
        dependencies: router,
    ),
    dependencies: router,
)
