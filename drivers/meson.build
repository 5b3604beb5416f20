# SPDX-License-Identifier: BSD-3-Clause
drivers = declare_dependency(
    link_with: static_library(
        'drivers',
        files('device.c', 'kernel_link.c', 'pool.c', 'port.c'),
        dependencies: [base, dpdk, libpcap],
    ),
    # Only the drivers that EAL loads refer to it, so the linker would leave it out.
    link_whole: static_library('fanout', 'fanout.c'),
    dependencies: [base, dpdk, libpcap],
)
