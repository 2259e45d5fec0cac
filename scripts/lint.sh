#!/usr/bin/env bash
# Format and lint checks; any warning fails. An argument limits clang-tidy to matching targets.
set -euo pipefail
# shellcheck source=scripts/setup.sh
source scripts/setup.sh

need build test bench lint
cpp_files | xargs clang-format --dry-run --Werror
project_files '*.sh' | xargs shellcheck -x dev .ci/run
project_files '*.py' '*.pyi' | xargs -r /usr/bin/python3 -m flake8

# Each target is checked as one translation unit, because most of clang-tidy's time goes to headers.
cmake --preset lint --log-level=WARNING >/dev/null
sed -n 's/^ *"file": "\(.*\)",\{0,1\}$/\1/p' build/lint/compile_commands.json | sort -u |
  grep -E -- "${1:-.}" |
  xargs -d '\n' -n 1 -P "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}" \
    clang-tidy -p build/lint --quiet --config-file=.clang-tidy \
    --extra-arg=-Wno-unknown-warning-option --extra-arg=-Wno-ignored-optimization-argument \
    --extra-arg=-fno-caret-diagnostics
echo "lint: clean"
