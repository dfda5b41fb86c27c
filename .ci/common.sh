# shellcheck shell=bash
# What the scripts for other platforms share. Each keeps what it downloads and compiles in build/NAME, so that a second
# run compiles only what has changed. `make clean` removes that.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/$(basename "$0")
mkdir -p "$work"

# The flags of setup.py. CFLAGS=-O1 in the environment compiles sooner.
read -ra extra <<< "${CFLAGS:-}"
flags=(-shared -O3 -g0 -fno-math-errno -fno-trapping-math -fno-wrapv -Wno-psabi -DNDEBUG
    -DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION "${extra[@]}")

# build_package SUFFIX COMPILER [ARGUMENT...]: put a copy of the package, with its compiled modules, in $work/src.
build_package() {
    local suffix=$1 source folder digest c module
    shift
    rm -rf "$work/src"
    cp -a src "$work/src"
    find "$work/src" -name '*.so' -delete
    mkdir -p build/c "$work/modules"
    for source in $(find src -name '*.pyx' | sort); do
        folder=$(dirname "$source")
        digest=$(find "$source" "$folder" -type f \( -path "$source" -o -name '*.px[di]' \) | sort | xargs cat | sha1sum)
        c=build/c/$(basename "$source" .pyx)-${digest::12}.c
        [ -f "$c" ] || python -m cython -3 -I src "$source" -o "$c"
        digest=$( (echo "$c" "$@" "${flags[@]}" && find "$folder" -name '*.h' | sort | xargs -r cat) | sha1sum)
        module=$work/modules/${digest::12}
        [ -f "$module$suffix" ] || { echo "Compiling $source" && "$1" "${flags[@]}" -Isrc/vaa "$c" "${@:2}" -o "$module$suffix"; }
        cp "$module$suffix" "$work/${source%.pyx}$suffix"
    done
}

# The requirements of the package, of its extras and of its tests, one to a line.
requirements() {
    python -c 'import tomllib
declared = tomllib.load(open("pyproject.toml", "rb"))
extras = declared["project"]["optional-dependencies"]
groups = declared["project"]["dependencies"], declared["dependency-groups"]["test"], *extras.values()
print(*(need for group in groups for need in group if not need.startswith("vaa-observer")), sep="\n")'
}

# install_packages FOLDER PYTHON_VERSION [PIP_OPTION...]: unpack the wheels that standard input names, if it has changed.
install_packages() {
    cat > "$work/wanted.txt"
    if ! cmp -s "$work/wanted.txt" "$work/installed.txt"; then
        python -m pip install -q --no-compile --upgrade --only-binary :all: -r "$work/wanted.txt" \
            --target "$1" --python-version "${@:2}"
        cp "$work/wanted.txt" "$work/installed.txt"
    fi
}
