# SPDX-License-Identifier: BSD-3-Clause
project(
    'pxtr',
    'c',
    version: '0.1.0',
    license: 'BSD-3-Clause',
    meson_version: '>= 1.0',
    default_options: [
        'c_std=gnu11',
        'debug=true',
        'optimization=3',
        'warning_level=2',
        'werror=true',
    ],
)

add_project_arguments(
    '-D_GNU_SOURCE',
    '-DALLOW_EXPERIMENTAL_API',
    '-Wformat=2',
    '-Wmissing-prototypes',
    '-Wno-format-nonliteral',
    '-Wno-missing-field-initializers',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wundef',
    '-Wvla',
    '-Wwrite-strings',
    '-fno-strict-aliasing',
    language: 'c',
)
if get_option('fuzzers')
    add_project_arguments(
        '-fsanitize=fuzzer-no-link',
        '-fsanitize-ignorelist=' + meson.project_source_root() / 'test/fuzz/sanitizer-ignores.txt',
        '-fno-sanitize-recover=all',
        '-DSLAB_BLOCK_MAX=0',
        language: 'c',
    )
endif

dpdk = dependency('libdpdk', version: '>= 22.11', include_type: 'system')
# The drivers that are linked by name must be this DPDK's, and not the system's.
dpdk_libdir = dpdk.get_variable(pkgconfig: 'libdir')
jansson = dependency('jansson')
libbsd = dependency('libbsd')
libcrypto = dependency('libcrypto', version: '>= 3')
libedit = dependency('libedit', include_type: 'system')
lmdb = dependency('lmdb')
libpcap = dependency('libpcap', include_type: 'system')
threads = dependency('threads')

configure_file(
    output: 'version.h',
    configuration: {'PXTR_VERSION': '"@0@"'.format(meson.project_version())},
)
includes = include_directories('.', 'lib')

# Each library names those that it may use, and they all come before it.
subdir('lib/wire')
subdir('lib/base')
subdir('lib/table')
subdir('lib/datapath')
subdir('lib/host')
subdir('lib/control')
subdir('lib/store')
subdir('drivers')
subdir('lib/router')
subdir('lib/linux')
subdir('lib/mobility')
subdir('lib/bridge')
subdir('lib/multicast')
subdir('lib/config')
subdir('lib/commands')
subdir('lib/manage')
subdir('app')
subdir('config')
subdir('test')
