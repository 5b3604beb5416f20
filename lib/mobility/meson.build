# SPDX-License-Identifier: BSD-3-Clause
mobility = declare_dependency(
    link_with: static_library(
        'mobility',
        files('dynamic_eid.c', 'dynamic_host.c', 'proxy_arp.c'),
        dependencies: router,
    ),
    dependencies: router,
)
