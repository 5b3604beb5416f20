# SPDX-License-Identifier: BSD-3-Clause
datadir = get_option('datadir')
confdir = get_option('prefix') / get_option('sysconfdir') / 'pxtr'
completions = datadir / 'bash-completion/completions'

configure_file(
    input: 'systemd/pxtr.service.in',
    output: 'pxtr.service',
    configuration: {'bindir': get_option('prefix') / get_option('bindir'), 'confdir': confdir},
    install_dir: 'lib/systemd/system',
)
install_data('systemd/pxtr.sysusers', rename: 'pxtr.conf', install_dir: 'lib/sysusers.d')
install_data('completion/pxtr.bash', rename: 'pxtrctl', install_dir: completions)
install_symlink('pxtr', pointing_to: 'pxtrctl', install_dir: completions)
install_man('man/pxtr.8', 'man/pxtrctl.8', 'man/pxtr-lig.1', 'man/pxtr.conf.5')
install_data(
    'defaults/eal.env',
    'defaults/pxtr.conf',
    'monitoring/alerts.yml',
    'monitoring/dashboard.json',
    install_dir: datadir / 'pxtr',
)
meson.add_install_script(
    'install-manual.sh',
    meson.project_source_root(),
    get_option('prefix') / datadir / 'doc/pxtr',
)

# install_data() would overwrite the operator's own files.
meson.add_install_script(
    'defaults/install-defaults.sh',
    meson.current_source_dir() / 'defaults',
    confdir,
)
