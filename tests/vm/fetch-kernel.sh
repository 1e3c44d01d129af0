#!/bin/sh
# Unpacks the kernel behind a Debian metapackage, without installing it.
#
#   fetch-kernel.sh METAPACKAGE FOLDER MODULE...
#
# FOLDER gets vmlinuz, and in modules/ each MODULE that is not built in, with those that it needs,
# numbered in the order for loading. A MODULE that ends in "?" need not exist. The packages are kept
# beside FOLDER, so that a change to the list needs no second download. For another architecture,
# APT_FOR is scripts/apt-for.sh with its first two arguments.
set -eu

fail() {
    echo "$0: $*" >&2
    exit 1
}

dependencies() {
    ${APT_FOR:-} apt-cache depends "$1" 2>/dev/null | awk -v kind="$2" '$1 == "Depends:" && $2 ~ kind { print $2 }'
}

# From Linux 7 on, the image package is empty, and depends on the parts.
download() {
    image=$(dependencies "$metapackage" '^linux-image-')
    # shellcheck disable=SC2046 # one word a package
    [ -n "$image" ] && (cd "$work/debs" && ${APT_FOR:-} apt-get -qq -o APT::Sandbox::User=root download \
        "$image" $(dependencies "$image" '^linux-(base|binary|modules)-[0-9]'))
}

# A subshell, since it calls itself. Names may have - or _, whichever the file has.
add_module() (
    name=$(echo "${1%[?]}" | sed 's/[-_]/[-_]/g')
    [ -z "$(find "$work/kernel/modules" -name "???-$name.ko")" ] || exit 0
    file=$(find "$work/tree" -name "$name.ko" -o -name "$name.ko.xz")
    if [ -z "$file" ]; then
        [ "$1" != "${1%[?]}" ] ||
            find "$work/tree" -name modules.builtin -exec cat {} + | grep -q "/$name.ko\$" ||
            fail "$metapackage has no module $1"
        exit 0
    fi
    for needed in $(xz -dcf "$file" | tr '\0' '\n' | LC_ALL=C sed -n 's/^depends=//p' | tr , ' '); do
        add_module "$needed" || exit
    done
    count=$(find "$work/kernel/modules" -type f | wc -l)
    xz -dcf "$file" >"$work/kernel/modules/$(printf %03d "$count")-${1%[?]}.ko"
)

[ $# -ge 3 ] || fail "usage: METAPACKAGE FOLDER MODULE..."
metapackage=$1
folder=$2
shift 2
command -v apt-get >/dev/null || fail "cannot fetch $metapackage: this needs Debian's apt-get"

mkdir -p "$(dirname "$folder")"
work=$(mktemp -d "$folder.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM

if [ ! -e "$folder.debs" ]; then
    mkdir "$work/debs"
    # Debian withdraws a kernel when the next one comes, so old package lists lead nowhere.
    download || { ${APT_FOR:-} apt-get -qq update && download; } ||
        fail "cannot download $metapackage: it needs Debian 12's main and security sources," \
            "and a recent 'sudo apt-get update'"
    mv "$work/debs" "$folder.debs"
fi

for package in "$folder.debs"/*.deb; do
    dpkg-deb --extract "$package" "$work/tree"
done
mkdir -p "$work/kernel/modules"
find "$work/tree" -type f -name 'vmlinuz*' -exec cp {} "$work/kernel/vmlinuz" \;
[ -s "$work/kernel/vmlinuz" ] || fail "$metapackage has no vmlinuz"
for module; do
    add_module "$module"
done
touch "$work/kernel/vmlinuz"
rm -rf "$folder"
mv "$work/kernel" "$folder"
