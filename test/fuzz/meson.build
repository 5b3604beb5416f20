# SPDX-License-Identifier: BSD-3-Clause
simulation = ['../sim/edge.c', '../sim/pipe.c', '../sim/reply.c', '../sim/sim.c', '../sim/system.c']
fuzz_targets = {
    'wire': [['../support/samples.c'], wire],
    'control': [[simulation, '../sim/multicast/groups.c', '../support/samples.c'], control],
    'ddt': [[simulation, '../sim/ddt/tree.c', '../support/samples.c'], control],
    'nat': [[simulation, '../sim/nat/gateway.c'], control],
    'stream': [simulation, control],
    'packets': [[], support],
    'commands': [[], support],
}

fuzzers = []
foreach name, needs : fuzz_targets
    if get_option('fuzzers')
        fuzzers += executable(
            name,
            [name + '.c', 'fuzz.c', needs[0]],
            dependencies: needs[1],
            link_args: '-fsanitize=fuzzer',
        )
    else
        # Never built, but so clang-tidy knows how they would be.
        static_library(name, name + '.c', 'fuzz.c', dependencies: needs[1], build_by_default: false)
    endif
endforeach
if get_option('fuzzers')
    alias_target('fuzzers', fuzzers)
endif
