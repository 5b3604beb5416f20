# SPDX-License-Identifier: BSD-3-Clause
cunit = dependency('cunit')
# The rig's ports are rings. pkg-config lists no drivers, since EAL loads them.
net_ring = meson.get_compiler('c').find_library('rte_net_ring', dirs: dpdk_libdir)

support = declare_dependency(
    link_with: static_library(
        'support',
        files('support/frames.c', 'support/nat_site.c', 'support/rig.c', 'support/samples.c'),
        dependencies: [manage, net_ring],
    ),
    dependencies: [manage, net_ring],
)

# Without the faces: the whole command table, and so `pxtr --check`, needs none of them.
executable('reference', 'reference.c', dependencies: commands)
executable('samples', 'samples.c', dependencies: support)
subdir('unit')
subdir('sim')
subdir('fuzz')
subdir('bench')
