# SPDX-License-Identifier: BSD-3-Clause
host = declare_dependency(
    link_with: static_library(
        'host',
        files(
            'arp.c',
            'gateways.c',
            'host.c',
            'icmp.c',
            'iface.c',
            'nd.c',
            'neighbor.c',
            'route.c',
            'scope.c',
        ),
        dependencies: [base, table],
    ),
    dependencies: [base, table],
)
