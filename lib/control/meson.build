# SPDX-License-Identifier: BSD-3-Clause
# A role depends on the core alone. The roles meet in control.c and nat_hooks.c.
subdir('core')
subdir('itr')
subdir('etr')
subdir('server')
subdir('ddt')
subdir('nat')

control_roles = [control_ddt, control_etr, control_itr, control_nat, control_server]
control = declare_dependency(
    link_with: static_library('control', 'control.c', 'nat_hooks.c', dependencies: control_roles),
    dependencies: control_roles,
)
