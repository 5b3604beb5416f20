#!/bin/bash
# SPDX-License-Identifier: BSD-3-Clause
# Packs a finished build as BUILD/pxtr_VERSION_ARCH.deb. It needs no root, and installs nothing.
set -euo pipefail
umask 022

here=$(cd "$(dirname "$0")" && pwd)
build=$(cd "${1:-$here/../../build}" && pwd)
version=$("$build/app/pxtr" --version | cut -d' ' -f2)
arch=$(dpkg --print-architecture)
maintainer="${DEBFULLNAME:-The pxtr project} <${DEBEMAIL:-pxtr@example.org}>"
# Two runs on one build take turns, and whoever reads the package never finds it half written.
exec 9<"$build"
flock 9
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/pxtr
doc=$root/usr/share/doc/pxtr

# The programs have no prefix built in, so the build's own is simply moved to /usr.
meson install -C "$build" --destdir "$work/stage" --no-rebuild --strip --quiet
program=$(find "$work/stage" -type f -path '*/bin/pxtr')
mkdir -p "$root/DEBIAN"
mv "${program%/bin/pxtr}" "$root/usr"
rm -rf "${root:?}/usr/etc"
sed 's|@bindir@|/usr/bin|; s|@confdir@|/etc/pxtr|' "$here/../systemd/pxtr.service.in" \
	>"$root/usr/lib/systemd/system/pxtr.service"
# Debian 12 wants units in /lib, and later releases forbid that.
if grep -qs '^12' /etc/debian_version; then
	mkdir "$root/lib"
	mv "$root/usr/lib/systemd" "$root/lib"
fi
DESTDIR=$root "$here/../defaults/install-defaults.sh" "$here/../defaults" /etc/pxtr
install -D -m 644 "$here/lintian-overrides" "$root/usr/share/lintian/overrides/pxtr"
gzip -9n >"$doc/changelog.gz" <<-END
	pxtr ($version) unstable; urgency=medium

	  * Built from the source of version $version, whose history is in git.

	 -- $maintainer  $(date -Ru -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")
END
install -m 644 "$here/../../LICENSE" "$doc/copyright"
gzip -9n "$root"/usr/share/man/man*/*

cd "$work"
touch debian/control
libraries=$(dpkg-shlibdeps -O "$root"/usr/bin/* 2>shlibdeps.log) || { cat shlibdeps.log >&2 && exit 1; }
# EAL loads drivers at run time, so the linker's list lacks them.
abi=$(grep -oP 'librte-eal\K\d+' <<<"$libraries")
cat >"$root/DEBIAN/control" <<-END
	Package: pxtr
	Version: $version
	Architecture: $arch
	Maintainer: $maintainer
	Section: net
	Priority: optional
	Installed-Size: $(du -sk "$root" | cut -f1)
	Depends: ${libraries#shlibs:Depends=}, librte-bus-pci$abi, librte-mempool-ring$abi, librte-net-af-packet$abi, librte-net-tap$abi
	Recommends: dpdk
	Suggests: bash-completion, prometheus
	Description: LISP router on DPDK
	 A router for the Locator/ID Separation Protocol (RFC 9300 and RFC 9301).
	 It is a proxy between the Internet and LISP sites, a site's tunnel router,
	 or a Map-Server and Map-Resolver.
END
printf '/etc/pxtr/%s\n' eal.env pxtr.conf >"$root/DEBIAN/conffiles"
install -m 755 "$here"/{postinst,postrm,prerm} "$root/DEBIAN"
(cd "$root" && find . -type f ! -path './DEBIAN/*' ! -path './etc/*' -printf '%P\0' |
	sort -z | xargs -0 md5sum >DEBIAN/md5sums)
dpkg-deb --root-owner-group --build "$root" "$build/package.new" >/dev/null
mv "$build/package.new" "$build/pxtr_${version}_$arch.deb"
echo "$build/pxtr_${version}_$arch.deb"
