# Needs Python and a C++ compiler. Everything else goes into .venv and build.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

SOURCES := $(shell find cpp python cmake -type f -not -name '*.pyc') CMakeLists.txt pyproject.toml
CPP_FILES := $(shell find cpp tests bench examples -name '*.cpp' -o -name '*.hpp')
GALLERY := $(patsubst examples/%.py,build/gallery/%.txt,$(wildcard examples/*.py))
BUILD_TOOLS := $(shell sed -n 's/^requires = \[\(.*\)\]/\1/p' pyproject.toml | tr -d ,) cmake ninja
PIP := "$(BIN)/python" -m pip install --quiet
INSTALL := SKBUILD_BUILD_DIR=build/python $(PIP) --no-build-isolation

# $(call build_cpp,folder,options)
define build_cpp
"$(BIN)/cmake" -S . -B build/$(1) -G Ninja -DPython_EXECUTABLE="$(BIN)/python" $(2) $(CMAKE_FLAGS)
"$(BIN)/cmake" --build build/$(1)
endef

.PHONY: demo test test-cpp test-python docs sanitize lint bench bench-tolerance bench-questions bench-waves calibrate calibrate-fit bench-cpp clean

demo: .venv/installed
	"$(BIN)/planesde" solve --drift "-sign(x)" --x0 0.3 --cells 256 --paths 2000 --seed 1 --plot out.png

test: test-cpp test-python

test-cpp: .venv/tools
	$(call build_cpp,cpp,-DPLANESDE_TESTS=ON)
	"$(BIN)/ctest" --test-dir build/cpp --output-on-failure

test-python: .venv/installed .venv/extra-test
	"$(BIN)/python" -m pytest -n 2 --dist worksteal

docs: $(GALLERY) .venv/extra-docs
	"$(BIN)/mkdocs" build

$(GALLERY): build/gallery/%.txt: examples/%.py .venv/installed .venv/extra-tables
	mkdir -p $(@D)
	cd $(@D) && MPLBACKEND=Agg PYTHONUTF8=1 "$(BIN)/python" -W error::RuntimeWarning "$(CURDIR)/$<" >$*.part
	mv $(@D)/$*.part $@

sanitize: .venv/tools
	$(call build_cpp,sanitize,-DPLANESDE_TESTS=ON -DPLANESDE_SANITIZE=ON -DCMAKE_BUILD_TYPE=MinSizeRel)
	"$(BIN)/ctest" --test-dir build/sanitize --output-on-failure

lint: .venv/installed .venv/extra-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	PYTHONPATH=python "$(BIN)/lint-imports" --no-cache
	"$(BIN)/clang-format" --dry-run --Werror $(CPP_FILES)

bench: .venv/installed .venv/extra-bench
	"$(BIN)/python" bench/compare.py $(ARGS)

bench-tolerance: .venv/installed .venv/extra-bench
	"$(BIN)/python" bench/tolerance.py $(ARGS)

bench-questions: .venv/installed .venv/extra-bench
	"$(BIN)/python" bench/questions.py $(ARGS)

bench-waves: .venv/installed .venv/extra-bench
	"$(BIN)/python" bench/waves.py $(ARGS)

calibrate: .venv/installed
	"$(BIN)/python" bench/calibrate.py $(ARGS)

calibrate-fit: .venv/installed
	"$(BIN)/python" bench/fit_coverage.py $(ARGS)

bench-cpp: .venv/tools
	$(call build_cpp,cpp,-DPLANESDE_BENCH=ON)
	build/cpp/bench/cpp/bench_noise $(ARGS)
	build/cpp/bench/cpp/bench_sweep $(ARGS)

clean:
	rm -rf .venv build

.venv/tools: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) $(BUILD_TOOLS)
	touch $@

.venv/installed: .venv/tools $(SOURCES)
	@echo "Building planesde. The first time takes a few minutes."
	$(INSTALL) ".[plot]"
	touch $@

.venv/extra-%: .venv/tools | .venv/installed
	$(INSTALL) ".[$*]"
	touch $@
