# SPDX-License-Identifier: BSD-3-Clause
drivers = declare_dependency(
    link_with: static_library(
        'drivers',
        files('device.c', 'fanout.c', 'kernel_link.c', 'pool.c', 'port.c'),
        dependencies: [base, dpdk, libpcap],
    ),
    # Only the drivers that EAL loads call fanout.c, so the linker would leave it out.
    link_args: '-Wl,--undefined=setsockopt',
    dependencies: [base, dpdk, libpcap],
)
