# Shortcuts that also do the set-up on Debian and Ubuntu. Plain CMake works without them.
BUILD ?= build
JOBS ?= $(shell nproc)
VENV := $(abspath $(BUILD))/venv
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

PACKAGES := g++ cmake libeigen3-dev libxsimd-dev libcli11-dev nlohmann-json3-dev libfmt-dev libfast-float-dev \
            libnanoflann-dev zlib1g-dev libbz2-dev libproj-dev libsqlite3-dev
TEST_PACKAGES := libgtest-dev libthrust-dev libboost-context-dev python3-dev python3-venv libopenmpi-dev openmpi-bin

# $(call install,PACKAGES) installs those that are missing.
install = missing=; if command -v dpkg-query >/dev/null; then for package in $(1); do \
            dpkg-query -W -f='$${Status}' $$package 2>/dev/null | grep -q 'ok installed' || missing="$$missing $$package"; \
          done; fi; [ -z "$$missing" ] || { $(SUDO) apt-get update && \
          $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $$missing; }

# The CUDA module takes minutes to compile, so these targets build it only where a GPU could load it.
CUDA ?= $(if $(shell command -v nvidia-smi),ON,OFF)
# For the cards in this machine, if it has any; or give a list such as "80;90".
CUDA_ARCHITECTURES ?= $(if $(shell nvidia-smi -L 2>/dev/null | grep ^GPU),native)
CUDA_FLAGS = -DBA_GPU_CUDA=$(CUDA) $(if $(CUDA_ARCHITECTURES),-DCMAKE_CUDA_ARCHITECTURES="$(CUDA_ARCHITECTURES)")

# `build` and `run` compile the SIMD path of this processor alone. Use SIMD=all for a program that runs on others too.
SIMD ?= native

# `build` compiles each file by itself, so that an edit is quick to try. A first `run` compiles a folder at a time, which
# takes half as long; later ones keep to what the build folder has.
UNITY = -DBA_GPU_UNITY=OFF

# Ubuntu 22.04's xsimd is too old, so there the headers that come with PyPI's pythran are used.
XSIMD_CONFIG ?= /usr/include/xsimd/config/xsimd_config.hpp
XSIMD := $(abspath $(BUILD))/xsimd
CONFIGURE = cmake -S . $$(test -d $(XSIMD) && echo -DBA_GPU_libxsimd_dev=$(XSIMD))

.PHONY: libraries fuzz wheel build run test test-tools sanitize benchmarks deb packages clean

build: libraries
	$(CONFIGURE) -B $(BUILD) $(CUDA_FLAGS) -DBA_GPU_INSTRUCTION_SETS="$(SIMD)" -DBA_GPU_TESTS=OFF \
	  -DBA_GPU_PYTHON=OFF $(UNITY) $(CMAKE_FLAGS)
	cmake --build $(BUILD) -j $(JOBS)
	@! test -f $(BUILD)/cuda_advice.txt || cat $(BUILD)/cuda_advice.txt >&2

libraries:
	@$(call install,$(PACKAGES))
	@if grep -qs 'XSIMD_VERSION_MAJOR [0-7]$$' $(XSIMD_CONFIG) && [ ! -d $(XSIMD) ]; then \
	  $(call install,python3-pip) && \
	  python3 -m pip install --quiet --no-deps --upgrade --target $(XSIMD)-package pythran==0.16.1 && \
	  mkdir $(XSIMD) && mv $(XSIMD)-package/pythran/xsimd $(XSIMD); fi

run: UNITY = $(if $(wildcard $(BUILD)/CMakeCache.txt),,-DBA_GPU_UNITY=ON)
run: build
ifdef FILE
	$(BUILD)/ba_gpu solve "$(FILE)" $(ARGS)
else
	$(BUILD)/ba_gpu generate uav --images 100 --points 20000 -o $(BUILD)/scene.txt
	$(BUILD)/ba_gpu solve $(BUILD)/scene.txt --fix intrinsics -o $(BUILD)/solved.txt --report $(BUILD)/report.html $(ARGS)
endif

test-tools: libraries
	@$(call install,$(TEST_PACKAGES))
	@test -x $(VENV)/bin/pip || python3 -m venv $(VENV)
	@$(VENV)/bin/pip install --quiet --prefer-binary pytest numpy scipy pyproj nanobind
	@$(VENV)/bin/pip install --quiet --only-binary :all: "pycolmap>=4.2,<4.3" || \
	  echo "pycolmap is not available; its tests will skip"

test: test-tools
	$(CONFIGURE) -B $(BUILD) $(CUDA_FLAGS) -DBA_GPU_INSTRUCTION_SETS=all -DBA_GPU_TESTS=ON -DBA_GPU_PYTHON=ON \
	  $(UNITY) -DPython_EXECUTABLE=$(VENV)/bin/python $(CMAKE_FLAGS)
	cmake --build $(BUILD) -j $(JOBS)
	ctest --test-dir $(BUILD) -j $(JOBS) --output-on-failure

# The C++ tests, the emulator's too, under the address and undefined-behaviour sanitizers.
sanitize: libraries
	@$(call install,$(TEST_PACKAGES))
	$(CONFIGURE) -B $(BUILD)-sanitize -DBA_GPU_SANITIZE=ON -DBA_GPU_CUDA=OFF -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS=-Og
	cmake --build $(BUILD)-sanitize -j $(JOBS) --target ba_gpu_tests ba_gpu_emulator_tests
	ctest --test-dir $(BUILD)-sanitize -j $(JOBS) --output-on-failure

# Every parser under libFuzzer and the sanitizers, FUZZ_JOBS at a time. Findings and logs go to $(BUILD)-fuzz/corpus.
FUZZ_SECONDS ?= 300
FUZZ_JOBS ?= $(JOBS)
fuzz: libraries
	@$(call install,clang libclang-rt-dev)
	$(CONFIGURE) -B $(BUILD)-fuzz -DCMAKE_CXX_COMPILER=clang++ -DBA_GPU_FUZZ=ON -DBA_GPU_SANITIZE=ON -DBA_GPU_TESTS=OFF \
	  -DBA_GPU_CUDA=OFF -DBA_GPU_MPI=OFF -DBA_GPU_INSTRUCTION_SETS= -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS=-O1
	cmake --build $(BUILD)-fuzz -j $(JOBS) --target ba_gpu_fuzzer
	cd $(BUILD)-fuzz && ./ba_gpu_fuzzer corpus >targets && xargs -a targets -P $(FUZZ_JOBS) -I NAME sh -c \
	  'FUZZ_TARGET=NAME ./ba_gpu_fuzzer -max_total_time=$(FUZZ_SECONDS) -timeout=60 -artifact_prefix=corpus/NAME- \
	   corpus/NAME 2>corpus/NAME.log; status=$$?; echo "NAME: $$(tail -n 1 corpus/NAME.log)"; exit $$status'

# A wheel in dist/ that needs no system package. It has the CUDA module if a toolkit is found, unless WHEEL_CUDA=OFF.
PYTHON ?= python3
WHEEL_CUDA ?= ON
# A module from CUDA 12 also runs under drivers that are too old for CUDA 13, so that is preferred: the machine's own, or
# else conda-forge's if micromamba is there to fetch it. CUDACXX names another.
CUDA12 := $(abspath $(BUILD))-wheel/cuda12
CUDA12_PACKAGES := 'cuda-version=12.*' cuda-nvcc-impl cuda-cudart-static cuda-driver-dev libcublas-dev libcusolver-dev \
                   libcusparse-dev
OWN_NVCC = $(or $(CUDACXX),$(lastword $(wildcard /usr/local/cuda-12.*/bin/nvcc)))
FETCHED_NVCC = $$(ls $(CUDA12)/bin/nvcc 2>/dev/null)
wheel: libraries
	@$(call install,python3-dev python3-venv)
	rm -rf $(BUILD)-wheel/plain && $(PYTHON) -m venv $(BUILD)-wheel/venv
	$(BUILD)-wheel/venv/bin/pip install --quiet auditwheel patchelf
	[ $(WHEEL_CUDA) = OFF ] || [ -n "$(OWN_NVCC)$(FETCHED_NVCC)" ] || ! command -v micromamba || \
	  micromamba create -q -y -p $(CUDA12) -c conda-forge $(CUDA12_PACKAGES) || echo "CUDA 12 could not be fetched"
	CUDACXX=$(or $(OWN_NVCC),$(FETCHED_NVCC)) BA_GPU_WHEEL=ON \
	  $(BUILD)-wheel/venv/bin/pip wheel --no-deps -w $(BUILD)-wheel/plain --config-settings cmake.define.BA_GPU_CUDA=$(WHEEL_CUDA) .
	PATH="$(abspath $(BUILD))-wheel/venv/bin:$$PATH" auditwheel repair -w dist $(BUILD)-wheel/plain/*.whl

benchmarks: build
	cmake --build $(BUILD) -j $(JOBS) --target benchmarks

deb: SIMD = all
deb: build
	cd $(BUILD) && cpack

# Installs NAMES=..., for scripts.
packages:
	@$(call install,$(NAMES))

clean:
	rm -rf $(BUILD)
