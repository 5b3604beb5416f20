# SPDX-License-Identifier: BSD-3-Clause
executable(
    'harness',
    files('churn.c', 'cycles.c', 'harness.c', 'replication.c', 'resolutions.c'),
    files('sharing.c', 'trace.c'),
    dependencies: support,
)
executable('generator', files('generator.c', 'memif.c', 'trace.c'), dependencies: datapath)
executable('lookups', 'lookups.c', dependencies: [table, wire])
executable(
    'ddt-tree',
    files('../sim/ddt/tree.c', '../sim/edge.c', '../sim/pipe.c', '../sim/reply.c'),
    files('../sim/sim.c', '../sim/system.c', 'ddt_tree.c'),
    dependencies: [control, jansson],
)
subdir('control')
