# SPDX-License-Identifier: BSD-3-Clause
unit_sources = files(
    '../support/check.c',
    '../support/proxy.c',
    'base/prefix_tree_test.c',
    'base/timer_test.c',
    'commands/map_cache_file_test.c',
    'config/text_file_test.c',
    'config/text_test.c',
    'datapath/datapath_test.c',
    'datapath/vector_test.c',
    'router/faults_test.c',
    'router/floods_test.c',
    'store/store_test.c',
    'table/buckets_test.c',
    'table/rcu_test.c',
    'table/trie_test.c',
    'wire/captures_test.c',
    'wire/crypto_test.c',
    'wire/wire_test.c',
)
unit_dependencies = [cunit, libpcap, support]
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
