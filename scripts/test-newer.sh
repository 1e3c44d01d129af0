#!/bin/bash
# Runs the README's two commands in a minimal Debian of each newer suite, with no sanitizer.
#
#   test-newer.sh LOGS KERNEL 'SUITE...' MODULE...
#
# Each suite's output goes to LOGS/SUITE.log too. Unstable's kernel is unpacked into the folder
# KERNEL, with each MODULE, for the guest tests. The systems are made afresh and then removed,
# unless NEWER_ROOTS names a folder to keep them in. MIRROR replaces debootstrap's own.
set -uo pipefail

fail() {
    echo "$0: $*" >&2
    exit 1
}

# The mounts and processes end with the command. It is pivot_root because the kernel gives no user
# namespace to a process in a chroot, and the demo needs one when it is not root.
inside() {
    # shellcheck disable=SC2016 # the inner shell expands these
    env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/root LC_ALL=C.UTF-8 WERROR=1 \
        DEBIAN_FRONTEND=noninteractive PYTEST_ARGS="${PYTEST_ARGS:-}" \
        unshare --mount --pid --fork --kill-child bash -ec '
            mount --bind "$0" "$0"
            cd "$0"
            mount -t proc proc proc
            mount --rbind /sys sys
            mount --rbind /dev dev
            pivot_root . mnt
            umount --lazy /mnt
            cd /src
            "$@"' "$root" "$@" </dev/null
}

prepare() {
    if [ ! -e "$root/src" ]; then
        rm -rf --one-file-system "$root"
        debootstrap --variant=minbase --include=make,mount "$suite" "$root" ${MIRROR:+"$MIRROR"} \
            >"$logs/$suite-debootstrap.log" 2>&1 ||
            fail "cannot bootstrap Debian $suite: see $logs/$suite-debootstrap.log"
    fi
    rm -rf "$root/src" && mkdir "$root/src" &&
        tar --create --exclude=./.git --exclude=./build . | tar --extract --no-same-owner -C "$root/src"
}

# WERROR stops the compiler's warnings. This finds those of make, the linker and pytest.
is_free_of_warnings() {
    ! grep -E '^(make|Makefile|mk/|.*/ld).*[Ww]arning: |^=+ .*[0-9]+ warnings? in ' "$1"
}

try_suite() {
    local status=0 log=$logs/$suite.log
    : >"$log"
    for target in demo test; do
        inside make "$target" 2>&1 | tee -a "$log" || status=1
    done
    is_free_of_warnings "$log" && return $status
}

fetch_kernel() {
    inside apt-get -qq install --no-install-recommends xz-utils &&
        inside tests/vm/fetch-kernel.sh linux-image-amd64 kernel "$@" &&
        rm -rf "$kernel" && mkdir -p "$(dirname "$kernel")" && mv "$root/src/kernel" "$kernel"
}

[ $# -ge 4 ] || fail "usage: LOGS KERNEL 'SUITE...' MODULE..."
[ "$(id -u)" -eq 0 ] || fail "this needs root: sudo make test-newer"
logs=$1 kernel=$2 suites=$3
shift 3
mkdir -p "$logs" || exit
roots=${NEWER_ROOTS:-}
if [ -z "$roots" ]; then
    roots=$(mktemp -d "$logs/roots.XXXXXX") || exit
    trap 'rm -rf --one-file-system "$roots"' EXIT
    trap 'exit 1' HUP INT TERM
fi
mkdir -p "$roots" && roots=$(realpath "$roots") || exit

failed=
for suite in $suites; do
    echo "=== Debian $suite ==="
    root=$roots/$suite
    prepare || fail "cannot copy the tree to $root"
    try_suite || failed="$failed $suite"
    [ "$suite" != unstable ] || fetch_kernel "$@" || fail "cannot fetch unstable's kernel"
done
[ -z "$failed" ] || fail "failed on:$failed (the logs are in $logs)"
