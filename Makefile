TARGET := $(or $(CARGO_TARGET_DIR),target)
DMAC := $(TARGET)/release/dmac
VENV := $(TARGET)/venv
PYTHON := $(VENV)/bin/python
NEXTEST := cargo nextest run --locked --workspace --config-file tests/nextest.toml
# The first release, against which the speed of `sim` is measured.
BASELINE := $(TARGET)/baseline/target/release/dmac
EXAMPLE := --manifest-path examples/cross-coupled/Cargo.toml --target-dir $(TARGET)/example
# These run in real time, and mostly wait. Each has a network or a HAL of its own.
REAL_TIME_TESTS := $(NEXTEST) --run-ignored only --test-threads 2 --success-output immediate
TEST_PACKAGES := python3-venv linuxcnc-uspace freecad chromium fonts-dejavu-core iproute2 util-linux tshark mount procps
# The three-axis milling programs that LinuxCNC installs.
SAMPLES := $(patsubst %,/usr/share/linuxcnc/ncfiles/%.ngc,3D_Chips 3dtest arcspiral cds comp comp-g1 comp311 comp311_2 \
	flowsnake gmoccapy_2_tools_with_cutter_radius_compensation hole-circle plasmatest polar skeleton spiral systems \
	toplevel tort useful-subroutines)

# A build that would lack the CAD helper or the panel fails.
export DMAC_WHOLE := 1

.NOTPARALLEL:
.PHONY: check test test-tools test-rust test-example test-judged test-clients test-panel test-ethercat test-hal test-vm
.PHONY: build deb demo install-hal lint bench campaign fuzz linker opencascade node nextest judges

build: linker opencascade node
	cargo build --release --locked --package dmac

deb: linker opencascade node
	@packaging/install-packages dpkg-dev binutils
	packaging/make-deb $(TARGET)

demo: build
	$(DMAC) run examples/demo.toml --picture $(TARGET)/demo.png --plot $(TARGET)/demo-motion.png
	@echo "The cut part is in $(TARGET)/demo.png, and the motion in $(TARGET)/demo-motion.png"

# For daily work: the format, clippy, and the Rust tests that run no machine in real time.
check: linker opencascade node nextest
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- --deny warnings
	$(NEXTEST) --filterset 'not binary(system) | test(layout::) | test(simulated::the_)'

# Every test. A suite that cannot run here fails. ALSO names more targets to make meanwhile, such as lint.
test: export DMAC_NO_SKIPS := 1
test: linker opencascade node nextest
	@tests/alongside "$(NEXTEST) --no-run" "$(MAKE) test-tools"
	@tests/alongside "$(MAKE) test-rust test-clients test-panel" "$(MAKE) test-judged test-example $(ALSO)"
	@tests/alongside "$(MAKE) test-ethercat" "$(MAKE) test-hal"

test-tools:
	@packaging/install-packages $(TEST_PACKAGES)
	$(MAKE) judges front/panel/node_modules/.package-lock.json

test-rust: linker nextest
	$(NEXTEST)
	cargo test --locked --workspace --doc --quiet

# It is built as anybody's own project would be, but with our versions of the crates.
test-example: linker opencascade
	cp Cargo.lock examples/cross-coupled/
	cargo test $(EXAMPLE)
	cargo run $(EXAMPLE)

# These try the dmac that `cargo build` or `cargo test` has left.
test-judged: judges
	$(PYTHON) tests/bench/run.py $(TARGET)/debug/dmac --within 1.05
	$(PYTHON) tests/bench/run.py $(TARGET)/debug/dmac --cases tests/bench/chain_cases.tsv
	$(PYTHON) tests/bench/interrupt.py $(TARGET)/debug/dmac
	$(PYTHON) tests/bench/tool_error.py $(TARGET)/debug/dmac
	$(PYTHON) tests/bench/interrupt.py $(TARGET)/debug/dmac 0 tests/bench/flexible_cases.tsv
	$(PYTHON) tests/bench/tuning.py $(TARGET)/debug/dmac 0..6
	$(PYTHON) tests/bench/same_path.py $(TARGET)/debug/dmac tests/bench/machines/large.toml $(SAMPLES)
	$(PYTHON) tests/bench/finishing.py $(TARGET)/debug/dmac
	$(PYTHON) tests/bench/drawings.py $(TARGET)/debug/dmac

test-clients: $(VENV)/installed
	@packaging/install-packages freecad
	DMAC=$(abspath $(TARGET))/debug/dmac PYTHONPATH=clients/python $(PYTHON) -m unittest discover clients/tests

test-panel: front/panel/node_modules/.package-lock.json
	@packaging/install-packages chromium fonts-dejavu-core
	DMAC=$(abspath $(TARGET))/debug/dmac npm --prefix front/panel test

test-ethercat: linker nextest $(VENV)/installed
	@packaging/install-packages iproute2 util-linux tshark
	PYTHON=$(abspath $(PYTHON)) $(REAL_TIME_TESTS) --filterset 'test(drives::ethercat::) | test(on_the_wire)'
	$(PYTHON) tests/peers/pysoem_check.py $(TARGET)/debug/dmac

test-hal: linker nextest
	@packaging/install-packages linuxcnc-uspace util-linux mount procps
	cargo build --locked --package dmac-hal-module
	$(REAL_TIME_TESTS) --filterset 'test(drives::hal::) | test(loads_in_halrun)'

# It is too slow for CI.
test-vm: deb
	@packaging/install-packages qemu-system-x86 mmdebstrap e2fsprogs
	tests/vm/run $(TARGET)

install-hal: linker
	cargo build --release --locked --package dmac-hal-module
	packaging/install-hal-module $(TARGET)/release/libdmac_hal_module.so

lint: linker opencascade $(VENV)/installed front/panel/node_modules/.package-lock.json
	@cargo fmt --version >/dev/null 2>&1 || rustup component add rustfmt
	@cargo clippy --version >/dev/null 2>&1 || rustup component add clippy
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- --deny warnings
	cp Cargo.lock examples/cross-coupled/
	cargo fmt --manifest-path examples/cross-coupled/Cargo.toml --check
	cargo clippy $(EXAMPLE) --all-targets -- --deny warnings
	RUSTDOCFLAGS="--deny warnings" cargo doc --workspace --no-deps --locked
	$(PYTHON) -m ruff check --no-cache .
	$(PYTHON) -m mypy --cache-dir $(TARGET)/mypy
	npm --prefix front/panel run lint

campaign: linker
	DMAC_CAMPAIGN=0..10000 cargo test --locked --package dmac-controller --test controller campaign
	DMAC_CAMPAIGN=0..1000 cargo test --locked --package dmac --test system a_change_that_is_cut_short

fuzz: linker
	@packaging/install-packages g++
	tests/fuzz/run $(TARGET)/fuzz $(or $(SECONDS),600)

bench: build judges $(BASELINE)
	@packaging/install-packages rt-tests util-linux
	cargo build --release --locked --package dmac-cam --example drop
	$(PYTHON) tests/bench/bench.py $(DMAC) --baseline $(BASELINE) $(OPTIONS)

$(BASELINE):
	mkdir -p $(TARGET)/baseline
	git archive 32a156a | tar --extract --directory $(TARGET)/baseline
	cd $(TARGET)/baseline && cargo build --release --locked --package dmac --target-dir target

linker:
	@packaging/install-packages gcc libc6-dev

# Reading STEP and IGES needs these. Without them all else still builds.
opencascade:
	@packaging/install-packages g++ libocct-data-exchange-dev

# The panel needs it. Without it all else still builds.
node:
	@command -v npm >/dev/null || packaging/install-packages nodejs npm

nextest:
	@command -v cargo-nextest >/dev/null || cargo install --locked cargo-nextest

front/panel/node_modules/.package-lock.json: front/panel/package-lock.json | node
	npm --prefix front/panel ci --ignore-scripts --no-audit --no-fund

# The outside checks read G-code with LinuxCNC's interpreter.
judges: $(VENV)/installed
	@packaging/install-packages linuxcnc-uspace

$(VENV)/installed: tests/bench/requirements.txt
	@packaging/install-packages python3-venv
	/usr/bin/python3 -m venv $(VENV)
	$(PYTHON) -m pip install --quiet --requirement $<
	touch $@
