#!/bin/sh
# Runs apt-get or apt-cache on this Debian's packages for any architecture, or on those of SUITE.
# It keeps its lists in the folder STATE, so it needs no root and changes nothing of the system's.
#
#   [SUITE=NAME] apt-for.sh ARCH STATE apt-get|apt-cache ARGUMENT...
set -eu

[ $# -ge 4 ] || {
    echo "usage: $0 ARCH STATE apt-get|apt-cache ARGUMENT..." >&2
    exit 2
}
arch=$1
mkdir -p "$2/lists/partial" "$2/cache" "$2/none"
state=$(realpath "$2")
shift 2

apart() {
    program=$1
    shift
    "$program" -o "APT::Architecture=$arch" -o "APT::Architectures=$arch" \
        -o "Dir::State::Lists=$state/lists" -o Dir::State::status=/dev/null \
        -o "Dir::Cache=$state/cache" -o "Dir::Etc::SourceList=$state/sources.list" \
        -o "Dir::Etc::SourceParts=$state/none" -o Acquire::Languages=none \
        -o APT::Sandbox::User=root "$@"
}

# Debian withdraws a package when the next one comes, so the lists are kept for an hour only.
if [ -z "$(find "$state" -maxdepth 1 -name updated -mmin -60)" ]; then
    # shellcheck disable=SC2016 # these are apt's own placeholders
    apt-get indextargets --format '$(REPO_URI) $(RELEASE)' 'Origin: Debian' 'Component: main' |
        awk -v suite="${SUITE:-}" '!suite || $2 !~ /-/ { print "deb", $1, suite ? suite : $2, "main" }' |
        sort -u >"$state/sources.list"
    [ -s "$state/sources.list" ] || {
        echo "$0: this needs Debian's package lists: run 'sudo apt-get update'" >&2
        exit 1
    }
    apart apt-get -qq --error-on=any update
    touch "$state/updated"
fi
apart "$@"
