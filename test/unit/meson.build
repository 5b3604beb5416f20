# SPDX-License-Identifier: BSD-3-Clause
test(
    'unit',
    executable(
        'unit',
        '../support/check.c',
        'buckets_test.c',
        'captures_test.c',
        'datapath_test.c',
        'prefix_tree_test.c',
        'rcu_test.c',
        'text_test.c',
        'timer_test.c',
        'trie_test.c',
        'wire_test.c',
        c_args: '-DSHARED_DIR="@0@"'.format(meson.project_source_root() / '../shared'),
        dependencies: [cunit, libpcap, support],
    ),
    timeout: 300,
)
