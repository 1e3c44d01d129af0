#!/bin/sh
# Unpacks the few programs that a guest needs, and their libraries, into FOLDER.
#
#   APT_FOR='scripts/apt-for.sh ARCH STATE' fetch-programs.sh FOLDER
set -eu

mkdir -p "$(dirname "$1")"
work=$(mktemp -d "$(realpath -m "$1").XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM

mkdir "$work/partial"
$APT_FOR apt-get -qq -o "Dir::Cache::Archives=$work" install --download-only \
    --no-install-recommends busybox-static dash iproute2 iputils-ping
for package in "$work"/*.deb; do
    dpkg-deb --extract "$package" "$work/root"
done
rm -rf "$1" "$work/root/usr/share" "$work/root"/usr/lib/*/gconv "$work/root"/usr/lib/*/perl-base
mv "$work/root" "$1"
touch "$1"
