#!/usr/bin/env bash
# Builds and installs outside the checkout. Run it in an environment with `build` and Cython.
#   tests/platforms.sh wheel | sdist | git   install from there and run select_k, compiled
#   tests/platforms.sh no-compiler           a failed build is an error, unless opted out of
#   tests/platforms.sh oldest-numpy          the tests on the declared NumPy (PYTHON=python3.10)
#   tests/platforms.sh sanitize              the kernel tests with bounds checks and AddressSanitizer
#   tests/platforms.sh clang                 the kernel tests, built with clang
#   tests/platforms.sh msvc                  the kernel tests on the loops that MSVC gets; clang checks their syntax
#   tests/platforms.sh portable              the kernel tests on the loops of other processors, vector and scalar
#   tests/platforms.sh free-threaded         many threads without a GIL (PYTHON=python3.14t)
#   tests/platforms.sh aarch64               the kernel tests under qemu, and NEON in the assembly
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

copy_source() {
  mkdir source
  git -C "$root" ls-files -z --cached --others --exclude-standard | tar -C "$root" --null -T - -c | tar -C source -x
}
install() {
  [ -d venv ] || "${PYTHON:-python3}" -m venv venv
  venv/bin/python -m pip install --quiet --no-compile "$@"
}
select_k_runs() {
  venv/bin/python -W error -c "
import os, kmedfn, kmedfn.reference, kmedfn.vendor
assert (kmedfn.backend() == 'numpy') == ('$1' == 'numpy'), kmedfn.backend()
assert (kmedfn.reference.kmedians.LOOPS is None) == ('$1' == 'numpy')
assert os.path.exists(kmedfn.reference.__path__[0] + '/kmedfn_loops.pyx')
assert 'site-packages' in kmedfn.__file__ and 'MIT License' in kmedfn.vendor.vendor('assign')
assert kmedfn.select_k(kmedfn.datasets.scenario('S2', contamination=0.1, rng=0).X, rng=0).k == 5
print('select_k found k = 5 on the backend', kmedfn.backend())"
  awk '/^```$/ { inside = 0 } inside; /^```python$/ { inside = 1 }' "$root/README.md" >readme.py
  venv/bin/python -W error readme.py
}
build_in_place() {
  copy_source
  cd source
  python setup.py --quiet build_ext --inplace
}
backends_are() {
  python -c "
from kmedfn._kernels.dispatch import BACKENDS
assert BACKENDS[1:] == tuple('$*'.split()), BACKENDS"
}
# Windows' own headers are not here, and the loops need little of them.
check_syntax_for_msvc() {
  local flags=(-std=c11 -pedantic -Wall -Wgnu -Werror -Wno-unused -fsyntax-only -I "$root/kmedfn/_kernels")
  mkdir windows
  printf '%s\n' 'double sqrt(double);' 'float fabsf(float);' '#define INFINITY __builtin_inff()' >windows/math.h
  echo '#include "targets.h"' >loops.c
  clang "${flags[@]}" "$root/tests/_kernels/opaque_level.c"
  flags+=(-ffreestanding -isystem windows -Wno-language-extension-token loops.c)
  clang --target=x86_64-pc-windows-msvc -U__clang__ -mavx2 -mfma -mxsave "${flags[@]}"  # as MSVC sees it
  for processor in x86_64 aarch64 i686; do clang --target=$processor-pc-windows-msvc "${flags[@]}"; done
}
kernel_tests=(tests/properties/test_kernels.py tests/median/test_median.py tests/test_distortion.py tests/clustering)

case "${1:-}" in
  wheel)  # `build` makes the sdist, and the wheel from that
    copy_source
    python -m build --outdir dist source >build.log 2>&1 || { cat build.log; exit 1; }
    install dist/*.whl
    select_k_runs compiled ;;
  sdist)
    copy_source
    python -m build --sdist --outdir dist source >build.log 2>&1 || { cat build.log; exit 1; }
    install dist/*.tar.gz
    select_k_runs compiled ;;
  git)
    install "git+file://$root"
    select_k_runs compiled ;;
  no-compiler)
    copy_source
    if CC=/bin/false install ./source >build.log 2>&1; then echo "the install should have failed"; exit 1; fi
    grep -m 1 KMEDFN_NO_EXTENSION build.log
    CC=/bin/false KMEDFN_NO_EXTENSION=1 install ./source
    select_k_runs numpy ;;
  oldest-numpy)
    copy_source
    oldest=$(sed -n 's/^dependencies = \["numpy>=\(.*\)"\]/\1/p' source/pyproject.toml)
    install --editable "./source[test]" "numpy==$oldest" "pyarrow<18"  # a pyarrow that runs on it
    cd source
    ../venv/bin/python -m pytest -q -n auto ;;
  free-threaded)
    copy_source
    install --editable ./source pytest hypothesis
    cd source
    "$scratch/venv/bin/python" -c "import sys; assert not sys._is_gil_enabled()"
    "$scratch/venv/bin/python" -m pytest -q tests/_kernels/test_free_threading.py tests/_kernels/test_threads.py ;;
  sanitize)
    KMEDFN_SANITIZE=1 build_in_place
    # Python's own allocator would hide small overruns, and CPython leaks by design.
    LD_PRELOAD=$(gcc -print-file-name=libasan.so) ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
      python -m pytest -q --capture=sys -W error::pytest.PytestUnraisableExceptionWarning \
      "${kernel_tests[@]}" tests/reference/test_loops.py ;;
  clang)
    CC=clang LDSHARED="clang -shared" build_in_place
    python -m pytest -q "${kernel_tests[@]}" ;;
  msvc)
    check_syntax_for_msvc
    CFLAGS=-DKMEDFN_PLAIN_C build_in_place
    backends_are baseline $(grep -ow -m 1 avx2 /proc/cpuinfo)
    python -m pytest -q "${kernel_tests[@]}" ;;
  portable)
    CFLAGS=-DKMEDFN_PORTABLE build_in_place
    backends_are baseline
    python -m pytest -q tests/properties/test_kernels.py
    touch kmedfn/_kernels/loops.pyx
    CFLAGS="-DKMEDFN_PORTABLE -DKMEDFN_PLAIN_C" python setup.py --quiet build_ext --inplace
    backends_are scalar
    python -m pytest -q tests/properties/test_kernels.py ;;
  aarch64)
    . "$root/tests/aarch64.sh"
    unpack_arm_python
    cross_compile
    check_neon
    arm_python -c "import kmedfn, platform; assert (platform.machine(), kmedfn.backend()) == ('aarch64', 'baseline')"
    arm_python -m pytest -q tests/properties/test_kernels.py tests/median/test_median.py tests/test_distortion.py ;;
  *) sed -n '2,11s/^# //p' "$root/tests/platforms.sh" >&2; exit 2 ;;
esac
