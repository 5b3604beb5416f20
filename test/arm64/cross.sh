#!/bin/bash
# SPDX-License-Identifier: BSD-3-Clause
# cross.sh BUILD PACKAGE...: builds for arm64, and runs the unit and simulation tests under qemu-user.
# The packages are unpacked into BUILD/sysroot, so the host needs no second architecture.
set -euo pipefail

build=$(realpath -m "$1")
sysroot=$build/sysroot
libraries=$sysroot/usr/lib/aarch64-linux-gnu
shift

if [ ! -e "$build/cross.ini" ]; then
	mkdir -p "$build"
	[ -d "$libraries" ] || mmdebstrap --variant=extract --arch=arm64 --skip=check/qemu --include="$*" \
		"$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)" "$sysroot"
	# shellcheck disable=SC2016
	find "$sysroot/" -type l -lname '/*' -printf '%l\0%p\0' |
		xargs -0 -r -n 2 sh -c 'ln -sfn "$0$1" "$2"' "$sysroot"
	cat >"$build/cross.ini" <<-END
		[binaries]
		c = ['aarch64-linux-gnu-gcc', '--sysroot=$sysroot']
		ar = 'aarch64-linux-gnu-ar'
		strip = 'aarch64-linux-gnu-strip'
		pkgconfig = 'pkg-config'

		[built-in options]
		c_link_args = ['-Wl,-rpath-link=$libraries:$sysroot/lib/aarch64-linux-gnu']

		[properties]
		sys_root = '$sysroot'
		pkg_config_libdir = ['$libraries/pkgconfig', '$sysroot/usr/share/pkgconfig']

		[host_machine]
		system = 'linux'
		cpu_family = 'aarch64'
		cpu = 'armv8-a'
		endian = 'little'
	END
fi
[ -f "$build/build.ninja" ] || meson setup --cross-file "$build/cross.ini" "$build"
ninja -C "$build"
for suite in unit/unit unit/config-alone sim/sim sim/server-alone; do
	echo "== $suite"
	qemu-aarch64 -L "$sysroot" "$build/test/$suite"
done
