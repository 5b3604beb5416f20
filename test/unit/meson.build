# SPDX-License-Identifier: BSD-3-Clause
unit_sources = files(
    '../support/check.c',
    '../support/proxy.c',
    'captures_test.c',
    'crypto_test.c',
    'prefix_tree_test.c',
    'store_test.c',
    'timer_test.c',
    'wire_test.c',
)
unit_dependencies = [cunit, libpcap, support]
subdir('forwarding')
subdir('manage')
subdir('network')
subdir('survival')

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
