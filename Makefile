# Each target first installs what it lacks: Debian packages by apt, Python ones under target/.

BUILD_PACKAGES := gcc libc6-dev pkg-config libasound2-dev
PYTHON_PACKAGES := python3 python3-venv
TEST_PACKAGES := bsdutils chromium chromium-driver codec2 codec2-examples direwolf ffmpeg haproxy iproute2 \
	libsox-fmt-all nginx opus-tools pulseaudio pulseaudio-utils sox speex sptk tmux util-linux valgrind
DEB_PACKAGES := binutils dpkg-dev
BENCH_PACKAGES := codec2 opus-tools python3-dev sox speex sptk time
# Without rustup's standard library for the target $(1), .ci/cross builds one with Debian's Rust.
rust_packages = $(if $(wildcard $(shell rustc --print target-libdir --target $(1))),,cargo-web rust-web-src rustc-web)
ARM_TEST_PACKAGES := codec2-examples gcc libc6-dev qemu-user sptk

AARCH64 := aarch64-unknown-linux-gnu
AARCH64_PACKAGES = gcc-aarch64-linux-gnu libc6-dev-arm64-cross $(call rust_packages,$(AARCH64))
ARMV7 := armv7-unknown-linux-gnueabihf
ARMV7_PACKAGES = gcc-arm-linux-gnueabihf libc6-dev-armhf-cross $(call rust_packages,$(ARMV7))
WINDOWS := x86_64-pc-windows-msvc
MACOS := aarch64-apple-darwin
WASM := wasm32-unknown-unknown
WASM_PACKAGES = gcc libc6-dev $(if $(call rust_packages,$(WASM)),lld $(call rust_packages,$(WASM))) \
	$(if $(shell command -v npm),,nodejs npm)
WASM_MODULES := -p melwire-wasm-call -p melwire-wasm-codec
# The crates that must run in a browser, and what they must not depend on.
CORE := -p melwire-call -p melwire-link -p melwire-codec
NOT_IN_CORE := tokio|tonic|prost|h2|rustls|cpal|symphonia

TEST_WHEELS := bjontegaard cryptography grpcio grpcio-tools jiwer numpy pystoi pytest scipy soundfile soxr
LINT_WHEELS := matplotlib mypy==2.5.0 numpy ruff==0.17.8
BENCH_WHEELS := matplotlib numpy pesq pystoi scipy soundfile soxr
# The model that predicts opinion. It brings PyTorch, some gigabytes.
OPINION_WHEELS := distillmos

VENV := target/venv
export PYTHON := $(CURDIR)/$(VENV)/bin/python
# Tests are left out of type checking.
PYTHON_SOURCE = $(shell find . -name '*.py' -not -path './target/*' -not -path './web/*' -not -path './tests/*' -not -path './.*')

# Debian's cbindgen is too old for this edition of Rust.
CBINDGEN := cbindgen@0.29.4
HEADER := bindings/c/include/melwire.h
print_header = cargo install --quiet --locked --debug --root target/tools $(CBINDGEN) >&2 \
	&& target/tools/bin/cbindgen --quiet --config bindings/c/cbindgen.toml bindings/c/src/lib.rs

PREFIX ?= /usr/local

# With this before it, Cargo builds the program with the pages of `make web`.
WITH_PAGES := MELWIRE_PAGES="$(CURDIR)/target/web/served"

# Installs those of the Debian packages $(1) that are missing. Other systems get their names.
define install_packages
	@if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then \
		echo "This needs your system's equivalents of these Debian packages: $(1)" >&2; \
		exit 0; \
	fi; \
	missing=; \
	for package in $(1); do \
		dpkg-query -W -f '$${Status}' $$package 2>/dev/null | grep -q 'ok installed' \
			|| missing="$$missing $$package"; \
	done; \
	[ -n "$$missing" ] || exit 0; \
	if [ "$$(id -u)" = 0 ]; then sudo=; elif command -v sudo >/dev/null; then sudo=sudo; else \
		echo "There is no sudo here. As root, run: apt-get install$$missing" >&2; \
		exit 1; \
	fi; \
	echo "Installing$$missing" >&2; \
	$$sudo apt-get update -qq; \
	$$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-remove --no-install-recommends $$missing
endef

# Installs the Python packages $(1), and makes the environment first if it is missing or broken.
define install_wheels
	@"$$PYTHON" -c 'import pip' 2>/dev/null || python3 -m venv --clear $(VENV)
	"$$PYTHON" -m pip install --quiet --disable-pip-version-check $(1)
endef

.PHONY: demo install web try lint-web test-web bench-web test test-day lint bench bench-calls bench-radio bench-links header install-c package test-package test-wheel test-aarch64 \
	test-armv7 check-windows check-macos check-wasm bench-python bench-aarch64

# Sends speech through a call on this machine.
demo:
	$(call install_packages,$(BUILD_PACKAGES))
	cargo run --locked --release -- demo

# Installs the melwire command, with the pages for browsers.
install: web
	$(call install_packages,$(BUILD_PACKAGES))
	$(WITH_PAGES) cargo install --locked --path .

# Builds the pages and the codec's ES module into target/web.
web:
	$(call install_packages,$(WASM_PACKAGES))
	.ci/cross $(WASM) build --locked --profile wasm $(WASM_MODULES)
	cargo run --locked --quiet -p melwire-bindgen --features tool --example bindgen -- web/generated \
		"$${CARGO_TARGET_DIR:-target}"/cross/$(WASM)/wasm/melwire_wasm_*.wasm
	[ web/node_modules/.package-lock.json -nt web/package-lock.json ] || npm ci --prefix web --ignore-scripts --no-audit --no-fund
	node web/build.js target/web

# Serves the page to try the codec, to this machine.
try: web
	$(call install_packages,python3)
	python3 -m http.server --bind 127.0.0.1 --directory target/web/try

test:
	$(call install_packages,$(BUILD_PACKAGES) $(PYTHON_PACKAGES) $(TEST_PACKAGES))
	$(call install_wheels,$(TEST_WHEELS))
	cargo test --locked --workspace

# Holds a call for 24 hours of virtual time. `--workspace` reuses what `make test` has built.
test-day:
	$(call install_packages,$(BUILD_PACKAGES) $(PYTHON_PACKAGES))
	cargo test --locked --workspace --lib -- --ignored session::day::

# Tests the pages in Chromium, and the ES module in Node.
test-web: web
	$(call install_packages,$(BUILD_PACKAGES) $(PYTHON_PACKAGES) $(TEST_PACKAGES))
	$(WITH_PAGES) cargo test --locked --workspace --test web

# The types of the WebAssembly are generated, so it is built first.
lint-web: web
	cargo clippy --locked -p melwire-bindgen --features tool --examples -- -D warnings
	cd web && npx --no-install tsc && npx --no-install eslint --max-warnings 0 . && npx --no-install prettier --check .

# The workspace turns on every feature, so the builds without them are checked apart.
lint:
	$(call install_packages,$(BUILD_PACKAGES) $(PYTHON_PACKAGES))
	$(call install_wheels,$(LINT_WHEELS))
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets --test web -- -D warnings
	cargo clippy --locked --no-default-features -- -D warnings
	cargo clippy --locked -p melwire-codec -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --workspace --no-deps
	RUSTDOCFLAGS="-D warnings" cargo doc --locked -p melwire-codec --no-deps
	$(print_header) | diff -u $(HEADER) - || { echo "Run make header." >&2; exit 1; }
	"$$PYTHON" -m ruff check .
	"$$PYTHON" -m mypy $(PYTHON_SOURCE)

# Measures the codec beside its peers.
bench:
	$(if $(SPEECH),,$(error usage: make bench SPEECH=folder [NOISE=folder] [PITCH=folder]))
	$(call install_packages,$(BUILD_PACKAGES) $(PYTHON_PACKAGES) $(BENCH_PACKAGES))
	$(call install_wheels,$(BENCH_WHEELS) $(OPINION_WHEELS))
	cargo build --locked --release
	"$$PYTHON" benches/codec/run.py "$(SPEECH)"$(if $(NOISE), --noise "$(NOISE)")$(if $(PITCH), --pitch "$(PITCH)")

# Measures calls over slow and lossy links, as root.
bench-calls:
	$(if $(SPEECH),,$(error usage: make bench-calls SPEECH=folder))
	$(call install_packages,$(BUILD_PACKAGES) $(PYTHON_PACKAGES) iproute2 python3-dev)
	$(call install_wheels,$(BENCH_WHEELS))
	cargo build --locked --release
	"$$PYTHON" benches/codec/calls.py "$(SPEECH)"

# Measures the codec in WebAssembly, and calls from Chromium, as root.
bench-web: web
	$(if $(SPEECH),,$(error usage: make bench-web SPEECH=folder))
	$(call install_packages,$(BUILD_PACKAGES) $(PYTHON_PACKAGES) chromium iproute2 pulseaudio pulseaudio-utils python3-dev)
	$(call install_wheels,$(BENCH_WHEELS))
	$(WITH_PAGES) cargo build --locked --release
	"$$PYTHON" benches/codec/browser_speed.py "$(SPEECH)"
	"$$PYTHON" benches/codec/browser_calls.py "$(SPEECH)"

# Measures speech through two Direwolf TNCs, beside Codec 2.
bench-radio:
	$(if $(SPEECH),,$(error usage: make bench-radio SPEECH=folder))
	$(call install_packages,$(BUILD_PACKAGES) $(PYTHON_PACKAGES) codec2 direwolf iproute2 python3-dev util-linux)
	$(call install_wheels,$(BENCH_WHEELS))
	cargo build --locked --release
	"$$PYTHON" benches/codec/radio.py "$(SPEECH)"

# Scores calls over random links in virtual time. With SPEECH, it also checks that score against PESQ.
bench-links:
	$(call install_packages,gcc libc6-dev)
	cargo bench --locked -p melwire-sim --bench links
ifdef SPEECH
	$(call install_packages,$(PYTHON_PACKAGES) python3-dev)
	$(call install_wheels,$(BENCH_WHEELS))
	cargo bench --locked -p melwire-sim --bench links -- "$(abspath $(SPEECH))" "$(CURDIR)/target/recorded-calls"
	"$$PYTHON" benches/codec/estimate.py target/recorded-calls
endif

# Writes the C header again, after a change in bindings/c/src.
header:
	$(print_header) --output $(HEADER)

# Installs the C library under PREFIX. With SUDO=sudo, only the copying is done as root.
install-c:
	$(call install_packages,gcc libc6-dev)
	cargo rustc --locked --release -p melwire-c --crate-type cdylib,staticlib
	$(SUDO) env DESTDIR="$(DESTDIR)" bindings/c/install.sh "$${CARGO_TARGET_DIR:-target}/release" "$(PREFIX)"

# Builds the Debian package into target/debian.
package: web
	$(call install_packages,$(BUILD_PACKAGES) $(DEB_PACKAGES))
	$(WITH_PAGES) cargo build --locked --release
	deploy/debian/build "$${CARGO_TARGET_DIR:-target}/release/melwire" target/debian

# Packs the tests' own build of the program, installs it outside the checkout, and runs it.
test-package: web
	$(call install_packages,$(BUILD_PACKAGES) $(DEB_PACKAGES))
	$(WITH_PAGES) cargo test --locked --workspace --test web --no-run
	.ci/test-package "$${CARGO_TARGET_DIR:-target}/debug/melwire"

# Builds the wheel into target/wheels, and tests it in a fresh environment outside the checkout.
test-wheel:
	$(call install_packages,$(BUILD_PACKAGES) $(PYTHON_PACKAGES) codec2-examples)
	cargo build --locked --release
	.ci/test-wheel

test-aarch64:
	$(call install_packages,$(ARM_TEST_PACKAGES) $(AARCH64_PACKAGES))
	.ci/cross $(AARCH64) test --locked -p melwire-codec --lib

test-armv7:
	$(call install_packages,$(ARM_TEST_PACKAGES) $(ARMV7_PACKAGES))
	.ci/cross $(ARMV7) test --locked -p melwire-codec --lib

check-windows:
	$(call install_packages,gcc libc6-dev $(call rust_packages,$(WINDOWS)))
	.ci/cross $(WINDOWS) check --locked --workspace --all-targets

check-macos:
	$(call install_packages,gcc libc6-dev $(call rust_packages,$(MACOS)))
	.ci/cross $(MACOS) check --locked --workspace --all-targets

check-wasm:
	$(call install_packages,gcc libc6-dev $(call rust_packages,$(WASM)))
	.ci/cross $(WASM) check --locked $(CORE)
	tree=$$(cargo tree --locked $(CORE) --target all --edges normal,build --prefix none) \
		&& ! echo "$$tree" | grep -E '^($(NOT_IN_CORE))[ -]'

# Times the Python module beside the command.
bench-python:
	$(if $(SPEECH),,$(error usage: make bench-python SPEECH=folder))
	$(call install_packages,$(BUILD_PACKAGES) $(PYTHON_PACKAGES))
	$(call install_wheels,soundfile ./bindings/python)
	cargo build --locked --release
	"$$PYTHON" benches/bindings/python_speed.py "$(SPEECH)"

# Scores frames that cross between this machine and aarch64.
bench-aarch64:
	$(if $(SPEECH),,$(error usage: make bench-aarch64 SPEECH=folder))
	$(call install_packages,$(PYTHON_PACKAGES) python3-dev $(ARM_TEST_PACKAGES) $(AARCH64_PACKAGES))
	$(call install_wheels,numpy pesq soundfile soxr)
	cargo build --locked -p melwire-c
	.ci/cross $(AARCH64) build --locked -p melwire-c
	"$$PYTHON" benches/bindings/aarch64_quality.py "$(SPEECH)"
