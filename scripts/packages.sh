#!/bin/sh
# Finds, names and installs the packages that debian/control lists.
#
#   packages.sh list GROUP...      print them, one a line
#   packages.sh advise GROUP...    say how to get those that are missing
#   packages.sh install GROUP...   install those that are missing (Debian, as root), or advise
#   packages.sh download GROUP...  fetch those that are missing, for a later install (Debian, as root)
#
# The head of debian/control names each GROUP.
# ETC_DIR and POLICY_RC move the system files used.
set -eu

control=$(dirname "$0")/../debian/control
etc=${ETC_DIR:-/etc}
policy_rc=${POLICY_RC:-/usr/sbin/policy-rc.d}
# Servers that the tests start for themselves, and that must not become services of this machine.
daemons="avahi-daemon caddy haproxy iperf3 nginx prometheus trafficserver"

usage() {
    echo "usage: $0 list|advise|install|download build|run|test|test-all|newer|deb|static|lint..." >&2
    exit 2
}

# Prints the entries of a field, one a line, without substitution variables.
field() {
    awk -v name="$1:" '
        /^#/ { next }
        /^[^ \t]/ { inside = $1 == name; $1 = "" }
        inside { text = text " " $0 }
        END { gsub(/,/, "\n", text); print text }' "$control" | grep -v '[$]' || true
}

on_debian_12() {
    grep -qsx 'VERSION_ID="12"' "$etc/os-release"
}

list() {
    ! on_debian_12 && old=0 || old=1
    for group; do
        case $group in
        build) field Build-Depends | grep -v -e '<!nocheck>' -e debhelper-compat ;;
        deb) field X-Deb-Depends ;;
        test)
            field Build-Depends | grep -F '<!nocheck>'
            ! on_debian_12 || field X-Debian-12-Test-Depends
            ;;
        test-all) field X-Test-All-Depends ;;
        newer) field X-Newer-Depends ;;
        bench) field X-Bench-Depends ;;
        survey) field X-Survey-Depends ;;
        static) field X-Static-Depends ;;
        test-static) field X-Test-Static-Depends ;;
        static-libraries) field X-Static-Libraries ;;
        lint) field X-Lint-Depends ;;
        run) field Depends && field Recommends ;;
        esac
    done | awk -F'|' -v old="$old" '{ split($(old ? NF : 1), words, " ") } words[1] { print words[1] }' | sort -u
}

on_debian() {
    grep -qsx 'ID=debian' "$etc/os-release"
}

# Prints the packages that are not installed, on one line.
missing() {
    for package in $(list "$@"); do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
            echo "$package"
    done | xargs
}

advise() {
    if on_debian; then
        packages=$(missing "$@")
        [ -z "$packages" ] ||
            echo "Install the missing packages with: sudo apt-get install $packages"
    else
        echo "This needs your distribution's equivalents of these Debian packages:"
        list "$@" | xargs | fold -s -w 76 | sed 's/^/  /'
    fi >&2
}

# Debian starts a daemon as it installs it, unless policy-rc.d objects. An existing policy is the
# administrator's, and stands.
hold_daemons() {
    [ ! -e "$policy_rc" ] || return 0
    trap 'rm -f "$policy_rc"' EXIT
    trap 'exit 1' HUP INT TERM
    printf '#!/bin/sh\nexit 101\n' >"$policy_rc"
    chmod 755 "$policy_rc"
}

# A package may bring an init script, a unit, both, or leave them disabled already.
disable() {
    for link in "$etc"/rc2.d/S??"$1"; do
        [ ! -L "$link" ] || update-rc.d "$1" disable
    done
    [ ! -L "$etc/systemd/system/multi-user.target.wants/$1.service" ] ||
        ! command -v systemctl >/dev/null || systemctl --quiet disable "$1.service"
}

install() {
    if ! on_debian; then
        advise "$@"
        return
    fi
    packages=$(missing "$@")
    [ -n "$packages" ] || return 0
    if [ "$(id -u)" -ne 0 ]; then
        advise "$@"
        exit 1
    fi

    echo "Installing missing packages: $packages" >&2
    hold_daemons
    export DEBIAN_FRONTEND=noninteractive
    # One unreachable source need not stop us: the install fails by itself if it mattered.
    apt-get -qq update || true
    # shellcheck disable=SC2086 # one word a package
    apt-get -qq install --no-install-recommends --no-remove $packages
    for daemon in $daemons; do
        case " $packages " in
        *" $daemon "*) disable "$daemon" ;;
        esac
    done
}

# It changes no installed file, so a build can run beside it.
download() {
    packages=$(missing "$@")
    # shellcheck disable=SC2086 # one word a package
    [ -z "$packages" ] || apt-get -qq install --download-only --no-install-recommends $packages
}

[ $# -ge 2 ] || usage
action=$1
shift
for group; do
    case $group in
    build | run | test | test-all | newer | bench | survey | deb | lint) ;;
    static | test-static | static-libraries) ;;
    *) usage ;;
    esac
done
case $action in
list | advise | install | download) "$action" "$@" ;;
*) usage ;;
esac
