# SPDX-License-Identifier: BSD-3-Clause
unit_sources = files(
    '../support/check.c',
    '../support/proxy.c',
    'base/prefix_tree_test.c',
    'base/slab_test.c',
    'base/timer_test.c',
    'commands/explain_test.c',
    'commands/map_cache_file_test.c',
    'config/text_file_test.c',
    'config/text_test.c',
    'datapath/bridge_test.c',
    'datapath/datapath_test.c',
    'datapath/multicast_test.c',
    'datapath/nat_test.c',
    'datapath/vector_test.c',
    'router/faults_test.c',
    'router/floods_test.c',
    'router/scope_test.c',
    'simd_forms.c',
    'store/store_test.c',
    'table/buckets_test.c',
    'table/rcu_test.c',
    'table/trie_test.c',
    'wire/captures_test.c',
    'wire/crypto_test.c',
    'wire/wire_test.c',
)
# So that a CPU without AVX-512 still tests the code for 16 lanes.
portable_lanes = static_library(
    'portable_lanes',
    [trie_walk_source, vector_path_source],
    c_args: ['-DLANES=16', '-DSIMD_OWN(name)=name##_portable', '-Wno-psabi'],
    override_options: ['optimization=0'],
    dependencies: [base, table],
)
unit_dependencies = [cunit, libpcap, support, declare_dependency(link_with: portable_lanes)]
subdir('drivers')

test(
    'unit',
    executable(
        'unit',
        unit_sources,
        c_args: '-DSHARED_DIR="@0@"'.format(meson.project_source_root() / '../shared'),
        dependencies: unit_dependencies,
    ),
    timeout: 300,
)

test(
    'config-alone',
    executable(
        'config-alone',
        ['../support/check.c', 'config/alone_test.c'],
        dependencies: [config, cunit],
    ),
)
