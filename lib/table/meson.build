# SPDX-License-Identifier: BSD-3-Clause
# By number of lanes, how the vector code is compiled. It alone may use more than DPDK's baseline,
# and is only called if the CPU has that.
simd_args = {'4': ['-DLANES=4']}
if host_machine.cpu_family() == 'x86_64'
    # DPDK's baseline is tuned for CPUs on which it pays to split every 256-bit load.
    avx2_args = ['-mavx2', '-mbmi', '-mbmi2', '-mtune=skylake']
    # GCC would otherwise make each constant anew in each turn of a loop, by way of a register.
    if meson.get_compiler('c').get_id() == 'gcc'
        avx2_args += '-mtune-ctrl=^inter_unit_moves_to_vec'
    endif
    avx512_args = ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl']
    simd_args += {'8': ['-DLANES=8', avx2_args], '16': ['-DLANES=16', avx2_args, avx512_args]}
endif

trie_walk_source = files('trie_walk.c')
trie_walks = []
foreach lanes, args : simd_args
    trie_walks += static_library(
        'trie_walk_x' + lanes,
        trie_walk_source,
        c_args: args,
        include_directories: includes,
        dependencies: dpdk,
    )
endforeach

table = declare_dependency(
    link_with: static_library(
        'table',
        files(
            'arena.c',
            'buckets.c',
            'choice.c',
            'mac_table.c',
            'multicast_table.c',
            'reclaim.c',
            'simd.c',
            'tables.c',
            'trie.c',
        ),
        link_whole: trie_walks,
        include_directories: includes,
        dependencies: dpdk,
    ),
    include_directories: includes,
    dependencies: dpdk,
)
