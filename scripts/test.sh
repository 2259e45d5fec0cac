#!/usr/bin/env bash
# Runs every test. The C++ tests and the proxy run under ASan and UBSan.
set -euo pipefail
# shellcheck source=scripts/setup.sh
source scripts/setup.sh

need build demo test
build release
build asan
ctest --test-dir build/asan --output-on-failure --no-tests=error --parallel "$(nproc)"
GYRE=build/asan/gyre GYRE_RELEASE=build/gyre /usr/bin/python3 -m pytest -q tests/e2e
