#!/bin/sh
# Fails, naming them all, if any tool or library of the build is absent. It looks for the things
# themselves, so it works on any distribution and with ones installed by hand.
#
#   check-toolchain.sh 'COMMAND...' 'PKG-CONFIG-MODULE...' 'FILE...'
set -eu

absent=
for tool in $1; do
    command -v "$tool" >/dev/null || absent="$absent $tool"
done
for library in $2; do
    "${PKG_CONFIG:-pkg-config}" --exists "$library" 2>/dev/null || absent="$absent $library"
done
for file in $3; do
    [ -r "$file" ] || absent="$absent $file"
done
[ -n "$absent" ] || exit 0

echo "Cannot build without:$absent" >&2
"$(dirname "$0")/packages.sh" advise build
exit 1
