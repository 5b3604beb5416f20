# SPDX-License-Identifier: BSD-3-Clause
multicast = declare_dependency(
    link_with: static_library(
        'multicast',
        files('group_route.c', 'join.c', 'multicasting.c', 'querier.c'),
        dependencies: router,
    ),
    dependencies: router,
)
