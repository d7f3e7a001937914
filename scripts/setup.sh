# Sourced by the other scripts: makes .venv, and installs what Qt needs from the system.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV=$ROOT/.venv
# pip compiles nothing here, so Python must keep the bytecode of the modules that it imports.
unset PYTHONDONTWRITEBYTECODE

QT_PACKAGES=(
    libgl1 libegl1 libgl1-mesa-dri libfontconfig1 libdbus-1-3 libglib2.0-0 libx11-xcb1
    libxkbcommon-x11-0 fonts-dejavu-core
    libxcb-{cursor0,icccm4,image0,keysyms1,randr0,render-util0,shape0,xfixes0,xinerama0,xinput0}
)

has_display() {
    [[ $(uname) != Linux || -n ${DISPLAY:-}${WAYLAND_DISPLAY:-} ]]
}

# Installs the Debian packages that are missing if that needs no password, and else names them.
need_packages() {
    [[ $(uname) == Linux ]] || return 0
    if ! command -v apt-get >/dev/null; then
        echo "If Qt fails to start, install your system's equivalents of: $*" >&2
        return 0
    fi
    local missing=() package as_root=()
    for package in "$@"; do
        # Newer releases add t64 to some names.
        { dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null || true; } |
            grep 'ok installed' >/dev/null || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo -n)
    if ! "${as_root[@]}" true 2>/dev/null; then
        echo "System packages are missing. Run: sudo apt-get install ${missing[*]}" >&2
        return 1
    fi
    echo "Installing system packages: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

need_venv() {
    local python=${PYTHON:-python3}
    [[ ! -x $VENV/bin/pip ]] || return 0
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "Python 3.11 or later is needed; set PYTHON to one." >&2
        return 1
    fi
    "$python" -c 'import ensurepip' 2>/dev/null || need_packages python3-venv
    "$python" -m venv "$VENV"
}

# Installs the project with one of its extras, unless that is done already.
# Further arguments go to pip.
need_extra() {
    local stamp=$VENV/installed-$1
    cmp -s "$ROOT/pyproject.toml" "$stamp" && return 0
    need_venv
    echo "Installing into $VENV; the first time takes a minute or two."
    # The pip that comes with Python 3.11 takes minutes longer to choose the versions.
    local install=("$VENV/bin/python" -m pip install --quiet --disable-pip-version-check)
    "${install[@]}" "pip>=25"
    "${install[@]}" --no-compile --editable "$ROOT[$1]" "${@:2}"
    cp "$ROOT/pyproject.toml" "$stamp"
}

# Like need_extra, and meanwhile installs the system packages that the tests need.
need_test_setup() {
    need_venv
    need_packages xvfb xauth "${QT_PACKAGES[@]}" &
    need_extra "$@"
    wait $!
}

# Runs pytest, on Linux on a screen of its own.
run_tests() {
    local screen=()
    if [[ $(uname) == Linux ]]; then
        screen=(env QT_QPA_PLATFORM=xcb xvfb-run --auto-servernum -s "-screen 0 1280x800x24")
    fi
    exec "${screen[@]}" "$VENV/bin/python" -m pytest -q -n 2 --dist worksteal "$@"
}
