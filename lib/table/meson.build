# SPDX-License-Identifier: BSD-3-Clause
# Only these files are compiled for more than DPDK's baseline, and only called if the CPU has it.
has_avx2_path = host_machine.cpu_family() == 'x86_64'
# DPDK's baseline is tuned for CPUs on which it pays to split every 256-bit load.
avx2_args = ['-mavx2', '-mtune=skylake']
table_avx2 = []
if has_avx2_path
    table_avx2 = static_library(
        'table_avx2',
        'trie_avx2.c',
        c_args: avx2_args,
        include_directories: includes,
        dependencies: dpdk,
    )
endif

table = declare_dependency(
    link_with: static_library(
        'table',
        files('arena.c', 'buckets.c', 'choice.c', 'reclaim.c', 'tables.c', 'trie.c', 'trie_lookup.c'),
        link_whole: table_avx2,
        include_directories: includes,
        dependencies: dpdk,
    ),
    include_directories: includes,
    dependencies: dpdk,
)
