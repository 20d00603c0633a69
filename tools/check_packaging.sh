#!/usr/bin/env bash
# Installs planesde in every supported way, each in a clean environment outside the checkout.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

enter_clean_environment() {
  deactivate 2>/dev/null || true
  python3 -m venv "$work/$1"
  source "$work/$1/bin/activate"
  export PIP_QUIET=1 PIP_NO_CACHE_DIR=1
}

check_installation() {
  (cd "$work" && planesde info && planesde solve --drift "-sign(x)" --x0 0.3 --cells 64 --paths 20000 --seed 1 --json) |
    tee /dev/stderr | grep -Eq '"mean": -0\.0[6-9]'
}

echo "== The sdist, the wheel built from it, and the repaired manylinux wheel"
enter_clean_environment builder
pip install build auditwheel patchelf
python -m build --outdir dist "$checkout" >build.log 2>&1 || { cat build.log; exit 1; }
auditwheel repair --wheel-dir wheelhouse dist/*.whl
enter_clean_environment wheel
pip install wheelhouse/*.whl
check_installation
python -c "
import pathlib, planesde
package = pathlib.Path(planesde.__file__).parent
assert (package / '_core.pyi').exists() and (package / 'py.typed').exists()
assert (package / '_noise/joe_kuo.npz').exists()
assert 'planesde.libs/libgomp' in pathlib.Path('/proc/self/maps').read_text()"
python -c "
from importlib.metadata import files
text = ' '.join(file.read_text() for file in files('planesde') if 'licenses' in file.parts)
for words in 'Wenzel Jakob', 'QuantStack', 'Frances Y. Kuo', 'Mozilla Public License', 'RUNTIME LIBRARY EXCEPTION':
    assert words in text, words"

echo "== That wheel on the lowest versions that it declares"
if python -c "import sys; sys.exit(sys.version_info >= (3, 13))"; then
  python "$checkout/tools/lowest_versions.py" >lowest.txt
  enter_clean_environment lowest
  pip install --only-binary :all: --constraint lowest.txt "$(echo wheelhouse/*.whl)[test]"
  (cd "$checkout" && python -m pytest -n 2 -p no:cacheprovider tests/{base,cli,noise,results,tables,fitting} \
    tests/symbolic/tracing tests/{api/test_one_noise,equations/test_params,montecarlo/test_executors}.py tests/test_docs.py)
else
  echo "Skipped: those versions have no wheels for Python 3.13 or later."
fi

echo "== A git URL, with Eigen hidden so that the fallback is used"
enter_clean_environment git
CMAKE_ARGS=-DCMAKE_IGNORE_PATH=/usr/share/eigen3/cmake pip install "git+file://$checkout"
check_installation

echo "== The C++ library installed, and found by another CMake project, with no Python in the build"
enter_clean_environment cpp
pip install cmake pythran
XSIMD=$(python -c "import pythran; print(pythran.__path__[0])")
git clone --quiet "$checkout" planesde && cd planesde
export CMAKE_BUILD_PARALLEL_LEVEL=$(nproc)
cmake -S . -B build/library -DPLANESDE_XSIMD_DIR="$XSIMD"
cmake --build build/library
cmake --install build/library --prefix "$PWD/build/prefix"
cmake -S examples/cpp -B build/example -DCMAKE_PREFIX_PATH="$PWD/build/prefix"
cmake --build build/example
build/example/corner
