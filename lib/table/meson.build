# SPDX-License-Identifier: BSD-3-Clause
table = declare_dependency(
    link_with: static_library(
        'table',
        files('arena.c', 'buckets.c', 'choice.c', 'reclaim.c', 'tables.c', 'trie.c', 'trie_lookup.c'),
        include_directories: includes,
        dependencies: dpdk,
    ),
    include_directories: includes,
    dependencies: dpdk,
)
