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

.PHONY: build run test test-tools sanitize benchmarks deb packages clean

build:
	@$(call install,$(PACKAGES))
	cmake -S . -B $(BUILD) $(CUDA_FLAGS) -DBA_GPU_TESTS=OFF -DBA_GPU_PYTHON=OFF $(CMAKE_FLAGS)
	cmake --build $(BUILD) -j $(JOBS)

run: build
ifdef FILE
	$(BUILD)/ba_gpu solve "$(FILE)" $(ARGS)
else
	$(BUILD)/ba_gpu generate uav --images 100 --points 20000 -o $(BUILD)/scene.txt
	$(BUILD)/ba_gpu solve $(BUILD)/scene.txt --fix intrinsics -o $(BUILD)/solved.txt --report $(BUILD)/report.html $(ARGS)
endif

test-tools:
	@$(call install,$(PACKAGES) $(TEST_PACKAGES))
	@test -x $(VENV)/bin/pytest || { python3 -m venv $(VENV) && \
	  $(VENV)/bin/pip install --quiet --prefer-binary pytest numpy scipy nanobind; }
	@$(VENV)/bin/pip install --quiet --only-binary :all: pycolmap || echo "pycolmap is not available; its tests will skip"

test: test-tools
	cmake -S . -B $(BUILD) $(CUDA_FLAGS) -DBA_GPU_TESTS=ON -DBA_GPU_PYTHON=ON \
	  -DPython_EXECUTABLE=$(VENV)/bin/python $(CMAKE_FLAGS)
	cmake --build $(BUILD) -j $(JOBS)
	ctest --test-dir $(BUILD) -j $(JOBS) --output-on-failure

# The C++ tests, the emulator's too, under the address and undefined-behaviour sanitizers.
sanitize:
	@$(call install,$(PACKAGES) $(TEST_PACKAGES))
	cmake -S . -B $(BUILD)-sanitize -DBA_GPU_SANITIZE=ON -DBA_GPU_CUDA=OFF -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS=-Og
	cmake --build $(BUILD)-sanitize -j $(JOBS) --target ba_gpu_tests ba_gpu_emulator_tests
	ctest --test-dir $(BUILD)-sanitize -j $(JOBS) --output-on-failure

benchmarks: build
	cmake --build $(BUILD) -j $(JOBS) --target benchmarks

deb: build
	cd $(BUILD) && cpack

# Installs NAMES=..., for scripts.
packages:
	@$(call install,$(NAMES))

clean:
	rm -rf $(BUILD)
