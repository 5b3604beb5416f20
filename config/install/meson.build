# SPDX-License-Identifier: BSD-3-Clause
datadir = get_option('datadir')
confdir = get_option('prefix') / get_option('sysconfdir') / 'pxtr'

configure_file(
    input: 'pxtr.service.in',
    output: 'pxtr.service',
    configuration: {'bindir': get_option('prefix') / get_option('bindir'), 'confdir': confdir},
    install_dir: 'lib/systemd/system',
)
install_data('pxtr.sysusers', rename: 'pxtr.conf', install_dir: 'lib/sysusers.d')
install_data('pxtr.bash', rename: 'pxtrctl', install_dir: datadir / 'bash-completion/completions')
install_symlink('pxtr', pointing_to: 'pxtrctl', install_dir: datadir / 'bash-completion/completions')
install_man('pxtr.8', 'pxtrctl.8', 'pxtr-lig.1', 'pxtr.conf.5')
install_data('alerts.yml', 'dashboard.json', 'eal.env', 'pxtr.conf', install_dir: datadir / 'pxtr')
install_subdir('../../docs', install_dir: datadir / 'doc/pxtr', strip_directory: true)

# install_data() would overwrite the operator's own files.
meson.add_install_script('install-defaults.sh', meson.current_source_dir(), confdir)
