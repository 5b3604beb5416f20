# SPDX-License-Identifier: BSD-3-Clause
compiler = meson.get_compiler('c')
# For <asm/types.h>, which Debian keeps in a folder that the BPF target does not search.
multiarch = host_machine.cpu_family() + '-linux-gnu'
arch_headers = meson.get_external_property('sys_root', '') + '/usr/include' / multiarch

steer_object = custom_target(
    input: 'steer.bpf.c',
    output: 'steer.bpf',
    depend_files: 'steer_maps.h',
    command: [
        find_program('clang'),
        ['-target', 'bpf', '-O2', '-g', '-Wall', '-Werror', '-fdebug-compilation-dir=.'],
        ['-idirafter', arch_headers, '-c', '@INPUT@', '-o', '@OUTPUT@'],
    ],
)
# As an array's bytes, so that pxtr needs no file beside it.
steer_bytes = custom_target(
    input: steer_object,
    output: 'steer.inc',
    command: ['sh', '-c', 'od -An -v -tu1 | sed -E "s/[0-9]+/&,/g"'],
    feed: true,
    capture: true,
)

driver_dependencies = [
    base,
    dpdk,
    libpcap,
    threads,
    dependency('libbpf', version: '>= 1.0', include_type: 'system'),
    dependency('libmnl', include_type: 'system'),
    # pkg-config lists no drivers, but this one has functions of its own.
    compiler.find_library('rte_net_bond', dirs: dpdk_libdir),
]
drivers = declare_dependency(
    link_with: static_library(
        'drivers',
        files(
            'bond.c',
            'devargs.c',
            'device.c',
            'fanout.c',
            'kernel_link.c',
            'link_watch.c',
            'netlink.c',
            'nic/diagnose.c',
            'nic/filter.c',
            'nic/hotplug.c',
            'nic/pci.c',
            'nic/quirks.c',
            'pool.c',
            'port.c',
            'route_export.c',
            'route_feed.c',
            'route_message.c',
            'steer.c',
            'tap.c',
            'xdp_fds.c',
        ),
        steer_bytes,
        dependencies: driver_dependencies,
    ),
    # Only the drivers that EAL loads call fanout.c, so the linker would leave it out.
    link_args: '-Wl,--undefined=setsockopt',
    dependencies: driver_dependencies,
)
