#!/usr/bin/env bash
# Replay the Dockerfile's steps in a debootstrap tree, for machines with no Docker engine.
#
#   sudo docker/replay.sh TREE              build, then run the checks as the image's user
#   sudo docker/replay.sh TREE COMMAND...   build, then run COMMAND instead
#
# TREE-results is mounted on the image's volume. A second replay resumes at the first step
# whose text or files changed. Unlike Docker, it cannot undo what the old steps did.
# It cannot pull images either, so the micromamba on PATH stands in for the one from its image.
set -euo pipefail

fail() { echo "$*" >&2; exit 2; }

[ $# -gt 0 ] || fail "Usage: $0 TREE [COMMAND...]"
[ "$(id -u)" = 0 ] || fail "chroot needs root: run this with sudo."
# In a mount namespace of their own, the mounts vanish however the script ends.
[ -n "${REPLAY_UNSHARED:-}" ] || REPLAY_UNSHARED=1 exec unshare --mount bash "$0" "$@"

context=$(realpath "$(dirname "$0")/..")
tree=$(realpath -m "$1")
shift

environment=(PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin)
user=root
workdir=/
history=

inside() {
    local home
    home=$(chroot "$tree" getent passwd "$user" | cut -d: -f6)
    chroot --userspec="$user:$user" "$tree" \
        env -i -C "$workdir" HOME="$home" "${environment[@]}" "$@" </dev/null
}

start_from() {
    local suite=${1#debian:}
    if [ ! -d "$tree/replayed" ]; then
        [ -z "$(ls -A "$tree" 2>/dev/null)" ] || fail "$tree holds other files. Name a new folder."
        command -v debootstrap >/dev/null || fail "Run: sudo apt-get install debootstrap"
        debootstrap --variant=minbase "${suite%-slim}" "$tree"
        mkdir "$tree/replayed"
    fi
    mount -t proc proc "$tree/proc"
    mount --rbind /sys "$tree/sys"
    mount --rbind /dev "$tree/dev"
    cp /etc/hosts /etc/resolv.conf "$tree/etc/"
    # Behind a proxy with its own certificate, downloads must trust what they trust on the host.
    local trusted=${SSL_CERT_FILE:-}
    if [ -f "$trusted" ]; then
        cp "$trusted" "$tree/tmp/host.crt"
        environment+=(MAMBA_SSL_VERIFY=/tmp/host.crt)
    fi
}

pack() {
    sed 's|^\*\*/|*/|; t; s|^|./|' "$context/.dockerignore" |
        tar -C "$context" --anchored --exclude-from=- --sort=name --owner=0 --group=0 -c "$@"
}

copy() { pack "${@:2}" | tar -x -C "$tree/$workdir/$1"; }

copy_from_host() {
    local program
    program=$(command -v "${1##*/}") || fail "Put ${1##*/} on PATH, as in: sudo env PATH=\"\$PATH\" $0"
    install "$program" "$tree/$2"
}

# Run a step unless it, and every step before it, is as in the last replay.
once() {
    local record=$tree/replayed/$step
    if [ "$(cat "$record" 2>/dev/null)" != "$history" ]; then
        echo "== ${instruction} ${rest:0:80}"
        rm -f "$record"
        "$@"
        echo "$history" >"$record"
    fi
}

remember() { history=$({ echo "$history"; cat; } | sha256sum); }

step=0
while read -r instruction rest; do
    step=$((step + 1))
    remember <<<"$instruction $rest"
    case $instruction in
        FROM) start_from "$rest" ;;
        ENV) environment+=("$(inside sh -c "echo \"$rest\"")") ;;
        USER) user=$rest ;;
        WORKDIR) workdir=$rest; mkdir -p "$tree/$workdir" ;;
        RUN) once inside sh -c "$rest" ;;
        COPY)
            read -ra sources <<<"${rest% *}"
            if [[ ${sources[0]} == --from=* ]]; then
                once copy_from_host "${sources[1]}" "${rest##* }"
            else
                remember < <(pack --mtime=@0 "${sources[@]}")
                once copy "${rest##* }" "${sources[@]}"
            fi
            ;;
        VOLUME)
            mkdir -p "$tree-results"
            chown --reference="$tree/$rest" "$tree-results"
            mount --bind "$tree-results" "$tree/$rest"
            ;;
        CMD) read -ra default <<<"$(tr -d '[]",' <<<"$rest")" ;;
        *) fail "The instruction $instruction cannot be replayed." ;;
    esac
done < <(grep -Ev '^\s*(#|$)' "$context/docker/Dockerfile" | sed -z 's/\\\n//g')

check() { echo "== as $user: $*"; inside "$@"; }

if [ $# -gt 0 ]; then
    check "$@"
else
    check mpirun -n 2 python /opt/stentfem/docker/smoke.py
    check "${default[@]}"
    check mpirun -n 2 stentfem run paper-2d -o paper-2d --overwrite
    check test -s paper-2d/fields.png
    check mpirun -n 2 python /opt/stentfem/demos/washed_strut_2d.py
fi
echo "Done. The output is in $tree-results."
