# Bash completion for nqtrace. Commands and options come from --help, so they cannot go stale.
# shellcheck shell=bash

_nqtrace() {
    local program=$1 current=$2 previous=$3 command=run words=
    local commands
    commands=$("$program" --help | sed -n 's/^  \([a-z]\{1,\}\)  .*/\1/p')
    if ((COMP_CWORD > 1)) && grep -qxF -- "${COMP_WORDS[1]}" <<<"$commands"; then
        command=${COMP_WORDS[1]}
    fi

    case $previous in
    --direction) words="both down up sequential" ;;
    --http) words="auto 1.1 2 3" ;;
    --trace) words="auto ebpf timestamps off" ;;
    --hops | --server-trace) words="on off" ;;
    --lowat | --server-lowat) words="auto off" ;;
    --path) words="lan dsl cable lte satellite" ;;
    --scenario) words="router qdisc sendbuf server clean" ;;
    --format) words="text json csv prom html networkquality" ;;
    --by) words="process socket" ;;
    --model) words="reference queueless" ;;
    --ecn) words="ect0 ect1" ;;
    --test) words="all $("$program" mbm plan --rate 1G --rtt 1ms | sed -n 's/ (section .*//p')" ;;
    --cc) words=$(cat /proc/sys/net/ipv4/tcp_available_congestion_control) ;;
    -I | --interface) words=$(ls /sys/class/net) ;;
    mbm) words="plan run" ;;
    *) ((COMP_CWORD > 1)) || words=$commands ;;
    esac
    if [[ $current == @* ]]; then
        mapfile -t COMPREPLY < <(compgen -f -P @ -- "${current#@}")
        return
    fi
    if [[ $current == -* ]]; then
        words="--help $("$program" "$command" --help | sed -n 's/^  \(-., \|    \)\(--[a-z0-9-]*\).*/\2/p')"
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

# With no match, file names are offered.
complete -o default -F _nqtrace nqtrace
