#!/bin/sh
# Unpacks the kernel behind a Debian metapackage, without installing it.
#
#   fetch-kernel.sh METAPACKAGE FOLDER MODULE...
#
# FOLDER gets vmlinuz, and in modules/ each MODULE that is not built in. The package is kept beside
# FOLDER, so that a change to the list needs no second download.
set -eu

fail() {
    echo "$0: $*" >&2
    exit 1
}

image_package() {
    apt-cache depends "$metapackage" 2>/dev/null | awk '$1 == "Depends:" { print $2; exit }'
}

download() {
    package=$(image_package)
    [ -n "$package" ] && (cd "$work" && apt-get -qq -o APT::Sandbox::User=root download "$package")
}

[ $# -ge 3 ] || fail "usage: METAPACKAGE FOLDER MODULE..."
metapackage=$1
folder=$2
shift 2
command -v apt-get >/dev/null || fail "cannot fetch $metapackage: this needs Debian's apt-get"

mkdir -p "$(dirname "$folder")"
work=$(mktemp -d "$folder.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM

if [ ! -e "$folder.deb" ]; then
    # Debian withdraws a kernel when the next one comes, so old package lists lead nowhere.
    download || { apt-get -qq update && download; } ||
        fail "cannot download $metapackage: it needs Debian 12's main and security sources," \
            "and a recent 'sudo apt-get update'"
    mv "$work"/*.deb "$folder.deb"
fi

dpkg-deb --extract "$folder.deb" "$work/tree"
mkdir -p "$work/kernel/modules"
mv "$work"/tree/boot/vmlinuz-* "$work/kernel/vmlinuz"
for module; do
    file=$(find "$work/tree" -name "$module.ko" -o -name "$module.ko.xz")
    if [ -n "$file" ]; then
        xz --decompress --force --stdout "$file" >"$work/kernel/modules/$module.ko"
    else
        find "$work/tree" -name modules.builtin -exec cat {} + | grep -q "/$module.ko\$" ||
            fail "$metapackage has no module $module"
    fi
done
touch "$work/kernel/vmlinuz"
rm -rf "$folder"
mv "$work/kernel" "$folder"
