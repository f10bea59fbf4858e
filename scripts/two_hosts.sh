#!/usr/bin/env bash
# Run a command under MPI on two hosts, one rank on each, with the MPICH mpirun that is on PATH:
#
#     scripts/two_hosts.sh stentfem run stent -o stent
#
# The hosts are Linux namespaces joined by a veth pair, with no route to anything else. Each has its
# own name, processes, shared memory and compile cache. They share files, as a cluster's nodes do.
# The exit status is the command's, or 77 if the hosts cannot be made here.
set -euo pipefail
self=$(realpath "$0")
PATH=$PATH:/usr/sbin:/sbin
# Over TCP, PETSc's vector assembly hangs with MPICH's default, UCX. See docs/cluster.md.
export MPIR_CVAR_CH4_NETMOD=${MPIR_CVAR_CH4_NETMOD:-ofi}

unavailable() {
    echo "two_hosts.sh: cannot make the hosts: $1" >&2
    exit 77
}

# Give a host its IP address on the virtual link. A host's network namespace is named after it.
connect() {
    local host=$1 address=$2
    echo "$address $host" >>/run/hosts &&
        ip -n "$host" address add "$address/24" dev veth &&
        ip -n "$host" link set veth up &&
        ip -n "$host" link set lo up
}

# Wait until the link is reported as up, which can take a second. Until then MPI would ignore it.
wait_for_link() {
    for _ in {1..100}; do
        [[ $(ip -n "$1" link show veth) == *"state UP"* ]] && return
        sleep 0.1
    done
    return 1
}

# The mounts are private, so the machine's own /run and /etc/hosts stay as they are.
make_hosts() {
    mount -t tmpfs tmpfs /run &&
        echo "127.0.0.1 localhost" >/run/hosts &&
        mount --bind /run/hosts /etc/hosts &&
        ip netns add "$1" &&
        ip netns add "$2" &&
        ip -n "$1" link add name veth type veth peer name veth netns "$2" &&
        connect "$1" 192.0.2.1 &&
        connect "$2" 192.0.2.2 &&
        "$self" --ssh "$2" true &&
        wait_for_link "$1" &&
        wait_for_link "$2"
}

case ${1-} in
"" | -h | --help)
    echo "Usage: $0 COMMAND..." >&2
    exit 2
    ;;
--ssh) # HOST WORDS...: mpirun calls this in place of ssh, and quotes the words for a shell.
    exec ip netns exec "$2" unshare --uts --ipc --pid --fork --mount-proc bash -ec '
        hostname "$0"
        mount -t tmpfs tmpfs /dev/shm
        export XDG_CACHE_HOME=/run/cache/$0
        eval "$*"' "${@:2}"
    ;;
--inside) # NAME COMMAND...: this is the first process of the namespaces that hold both hosts.
    first=$2-a second=$2-b
    shift 2
    make_hosts "$first" "$second" || unavailable "the system refuses their mounts or their link."
    printf '#!/bin/sh\nexec "$TWO_HOSTS" --ssh "$@"\n' >/run/launcher
    chmod +x /run/launcher
    status=0
    # mpirun runs on the first host, so override the cache folder that it passes to the second.
    job=(mpirun -launcher rsh -launcher-exec /run/launcher -hosts "$first,$second")
    job+=(-n 1 "$@" : -n 1 -env XDG_CACHE_HOME "/run/cache/$second" "$@")
    TWO_HOSTS=$self "$self" --ssh "$first" "${job[*]@Q}" || status=$?
    counters=/sys/class/net/veth/statistics
    bytes=$(ip netns exec "$first" cat $counters/rx_bytes $counters/tx_bytes | paste -sd+)
    echo "$((bytes)) bytes crossed the link between $first and $second."
    exit $status
    ;;
*)
    for tool in ip unshare setpriv mount hostname; do
        command -v $tool >/dev/null || unavailable "$tool is missing. Install iproute2 and util-linux."
    done
    namespaces=(unshare --net --mount --pid --fork --kill-child --mount-proc)
    [ "$(id -u)" = 0 ] || namespaces+=(--user --map-root-user)
    "${namespaces[@]}" true || unavailable "they need root, or unprivileged user namespaces."
    # When this script ends, the kernel kills every process in the namespaces, and removes them.
    setpriv --pdeathsig KILL "${namespaces[@]}" "$self" --inside "host$$" "$@" &
    wait $!
    ;;
esac
