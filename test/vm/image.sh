#!/bin/bash
# SPDX-License-Identifier: BSD-3-Clause
# image.sh DIR DEB: makes DIR/vmlinuz and DIR/root.cpio, a small system of this host's Debian release
# with all that DEB depends on. It runs from memory, so a guest needs no disk.
set -euo pipefail

directory=$1
root=$directory/root
depends=$(dpkg-deb -f "$2" Depends | sed -E 's/ *[(|][^,]*//g')
abi=$(grep -oP 'librte-eal\K\d+' <<<"$depends")
packages="systemd, udev, kmod, dpdk, driverctl, python3, librte-bus-pci$abi, librte-net-virtio$abi,
	librte-net-e1000-$abi, librte-net-vmxnet3-$abi, $depends"
packages=$(tr -s ', \t\n' '\n' <<<"$packages" | sort -u | paste -sd,)
[ "$(cat "$directory/packages" 2>/dev/null)" != "$packages" ] || exit 0

rm -rf "$root"
mkdir -p "$directory"
# The kernel is only unpacked: to install it would make an initramfs that nobody needs.
# shellcheck disable=SC2016
mmdebstrap --variant=apt --include="$packages" --dpkgopt=force-unsafe-io \
	--dpkgopt='path-exclude=/usr/share/locale/*' --dpkgopt='path-exclude=/usr/share/doc/*' \
	--chrooted-customize-hook='cd /tmp && apt-get download $(apt-cache depends linux-image-amd64 |
		sed -n "s/.*Depends: \(linux-image-[0-9]\)/\1/p")' \
	"$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)" "$root" \
	--customize-hook="mv \"\$1\"/tmp/linux-image-*.deb '$directory/kernel.deb'"
dpkg-deb --fsys-tarfile "$directory/kernel.deb" | tar -x -C "$root" --keep-directory-symlink --wildcards \
	'./boot/vmlinuz-*' '*/kernel/drivers/vfio/*' '*/kernel/drivers/uio/*' '*/kernel/virt/*' \
	'*/modules.builtin*' '*/modules.order'
mv "$root"/boot/vmlinuz-* "$directory/vmlinuz"
chroot "$root" depmod "$(basename "$root"/lib/modules/*)"
(cd "$root" && find . | cpio --quiet -o -H newc) >"$directory/root.cpio"
rm -rf "$root" "$directory/kernel.deb"
echo "$packages" >"$directory/packages"
