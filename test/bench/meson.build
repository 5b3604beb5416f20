# SPDX-License-Identifier: BSD-3-Clause
executable(
    'harness',
    files('churn.c', 'cycles.c', 'harness.c', 'resolutions.c', 'sharing.c', 'trace.c'),
    dependencies: support,
)
executable('generator', files('generator.c', 'memif.c', 'trace.c'), dependencies: datapath)
executable('lookups', 'lookups.c', dependencies: [table, wire])
subdir('control')
