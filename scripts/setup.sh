# shellcheck shell=bash
# Functions shared by ./dev and the scripts beside this file. They run from the project's root.

# need LIST...: installs what is missing from scripts/packages/LIST.txt.
need() {
  local list package missing=() as_root=()
  if ! command -v dpkg-query >/dev/null; then
    echo "dev: not Debian or Ubuntu; assuming the packages in scripts/packages/ are present" >&2
    return
  fi
  for list in "$@"; do
    while read -r package _; do
      if [[ -n $package && $package != \#* ]] &&
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed* ]]; then
        missing+=("$package")
      fi
    done <"scripts/packages/$list.txt"
  done
  ((${#missing[@]})) || return 0

  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "dev: as root, run: apt-get install ${missing[*]}" >&2
      exit 1
    fi
    as_root=(sudo)
  fi
  echo "dev: installing ${missing[*]}" >&2
  local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq
    -o DPkg::Lock::Timeout=300)
  "${apt[@]}" update >&2 || echo "dev: could not refresh the package lists; trying anyway" >&2
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >&2
}

# build PRESET [TARGET...]
build() {
  local preset=$1 directory=build/$1
  shift
  [[ $preset != release ]] || directory=build
  cmake --preset "$preset" --log-level=WARNING >/dev/null
  cmake --build "$directory" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}" \
    ${1:+--target "$@"} >&2
}

# project_files PATTERN...: works in a source archive as well as in a clone.
project_files() {
  local pattern
  for pattern in "$@"; do
    find . \( -name .git -o -name build -o -name node_modules \) -prune -o \
      -type f -name "$pattern" -printf '%P\n'
  done | sort
}

cpp_files() { project_files '*.cpp' '*.h' '*.c'; }
