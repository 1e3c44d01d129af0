#!/bin/sh
# Unpacks Debian's static libraries for an architecture into FOLDER, without installing them.
# FOLDER/versions names each package, for whoever has to know what a binary holds.
#
#   static-libraries.sh ARCH FOLDER STATE      STATE is that of apt-for.sh
set -eu

[ $# -eq 3 ] || {
    echo "usage: $0 ARCH FOLDER STATE" >&2
    exit 2
}
mkdir -p "$(dirname "$2")"
here=$(realpath "$(dirname "$0")")
arch=$1 folder=$(realpath -m "$2") state=$(realpath -m "$3")
work=$(mktemp -d "$folder.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
cd "$work"

# shellcheck disable=SC2046 # one word a package
"$here/apt-for.sh" "$arch" "$state" apt-get -qq download $("$here/packages.sh" list static-libraries)
# Debian 12's has no archive, and that of 13 needs nothing of a newer glibc.
if ! dpkg-deb --contents libmnl-dev_*.deb | grep -q 'libmnl[.]a$'; then
    rm libmnl-dev_*.deb
    SUITE=trixie "$here/apt-for.sh" "$arch" "$state-trixie" apt-get -qq download libmnl-dev
fi
for package in ./*.deb; do
    dpkg-deb --extract "$package" root
    dpkg-deb --show "$package" >>root/versions
done
rm -rf "$folder"
mv root "$folder"
