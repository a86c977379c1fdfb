# `demo`, `test` and `bench` each work on a machine that has only Rust: scripts/setup installs a
# C++ compiler and libclang if they are missing, and compiles RocksDB once.

ASTERISM := target/release/asterism
DEMO := target/demo
PYTHON := target/python/bin

.PHONY: setup build demo test lint test-clients bench

setup:
	@scripts/setup

build: setup
	cargo build --release --locked -p asterism-server

demo: build
	rm -rf $(DEMO)
	$(ASTERISM) load $(DEMO) examples/films.ttl
	$(ASTERISM) rank $(DEMO) 'SELECT ?film { ?film :starring ?actor ; :directedBy ?d }' -w "Woody Allen" -w "Scarlett Johansson" -k 3

# The tests run the program too. One of them watches its system calls.
test: setup
	@[ "$$(uname)" != Linux ] || command -v strace >/dev/null || scripts/install strace strace strace
	cargo build --workspace --all-targets --locked
	cargo test --workspace --locked

$(PYTHON)/pytest: tests/clients/requirements.txt
	python3 -m venv target/python
	$(PYTHON)/pip install --quiet --requirement $<
	touch $@

node_modules: package-lock.json
	npm ci --no-audit --no-fund
	touch $@

# These two need Python and Node as well.
lint: setup node_modules $(PYTHON)/pytest
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- --deny warnings
	RUSTDOCFLAGS="--deny warnings" cargo doc --no-deps --locked --workspace --lib
	npm run lint
	$(PYTHON)/ruff check tests/clients
	$(PYTHON)/ruff format --check tests/clients
	$(PYTHON)/shellcheck .ci/run scripts/* tests/stores/*.sh

test-clients: setup node_modules $(PYTHON)/pytest
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null || scripts/install chromium chromium chromium
	cargo build --workspace --all-targets --locked
	$(PYTHON)/pytest --quiet tests/clients
	npm test

bench: setup
	cargo build --release --locked --workspace
	target/release/asterism-bench $(ARGS)
