# shellcheck shell=bash
# Set-up shared by the scripts. Sourcing this file changes to the project's root.

set -euo pipefail
if [[ -n ${MCDATAD_BUILD:-} ]]; then
    MCDATAD_BUILD=$(realpath -m "$MCDATAD_BUILD")
fi
cd "$(dirname "${BASH_SOURCE[0]}")/.."
export MCDATAD_BUILD=${MCDATAD_BUILD:-$PWD/build}
# An ordinary user's PATH lacks the folders that hold ethtool.
export PATH=$PATH:/usr/sbin:/sbin

heading() {
    if [[ -t 1 && -z ${NO_COLOR:-} ]]; then
        printf '\n\033[1m%s\033[0m\n' "$*"
    else
        printf '\n== %s\n' "$*"
    fi
}

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

# stage TITLE COMMAND...: runs the command and says how long it took.
stage() {
    local title=$1 started=$SECONDS
    shift
    heading "$title"
    "$@"
    echo "$title: $((SECONDS - started)) s"
}

# quietly COMMAND...: shows the command's output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        echo "$output" >&2
        return 1
    }
}

# install_missing LIST...: installs what the named files in scripts/packages list and dpkg lacks.
install_missing() {
    local list package missing=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian: install the equivalents of scripts/packages yourself." >&2
        return
    fi
    for list in "$@"; do
        while read -r package; do
            if [[ -n $package && $package != \#* ]] && ! is_installed "$package"; then
                missing+=("$package")
            fi
        done <"scripts/packages/$list"
    done
    if ((${#missing[@]} == 0)); then
        return
    fi
    echo "Installing ${missing[*]}"
    if ((EUID == 0)); then
        scripts/install-packages "${missing[@]}"
    elif command -v sudo >/dev/null; then
        sudo scripts/install-packages "${missing[@]}"
    else
        die "there is no sudo. As root, run: $PWD/scripts/install-packages ${missing[*]}"
    fi
}

is_installed() {
    [[ $'\n'$(dpkg-query -W -f '${db:Status-Status}\n' "$1" 2>/dev/null) == *$'\n'installed* ]]
}

# configure FOLDER OPTION...: makes a build folder, or gives these options to the one that is there.
configure() {
    local folder=$1
    shift
    if [[ -f $folder/build.ninja ]]; then
        quietly meson setup --reconfigure "$folder" "$@"
    else
        quietly meson setup "$folder" "$@"
    fi
}

# Options that make one unit of each target's sources, since reading headers is most of a checker's work.
# shellcheck disable=SC2034
unity=(-Dunity=on -Dunity_size=100)

# compile FOLDER [TARGET...]: one job per CPU, since a compiler can take a gigabyte.
compile() {
    local folder=$1
    shift
    ninja -C "$folder" -j "$(nproc)" "$@"
}
