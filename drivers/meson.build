# SPDX-License-Identifier: BSD-3-Clause
drivers = declare_dependency(
    link_with: static_library(
        'drivers',
        files('device.c', 'kernel_link.c', 'pool.c', 'port.c'),
        dependencies: [base, dpdk, libpcap],
    ),
    dependencies: [base, dpdk, libpcap],
)
