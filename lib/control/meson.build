# SPDX-License-Identifier: BSD-3-Clause
# A role depends on the core alone. The roles meet in control.c and the *_hooks.c files.
subdir('core')
subdir('itr')
subdir('etr')
subdir('server')
subdir('ddt')
subdir('multicast')
subdir('nat')

control_roles = [control_ddt, control_etr, control_itr, control_multicast, control_nat, control_server]
control = declare_dependency(
    link_with: static_library(
        'control',
        files('control.c', 'multicast_hooks.c', 'nat_hooks.c'),
        dependencies: control_roles,
    ),
    dependencies: control_roles,
)
