# `demo`, `test` and `bench` each work on a machine that has only Rust: scripts/setup installs a
# C++ compiler and libclang if they are missing, and compiles RocksDB once.

ASTERISM := target/release/asterism
DEMO := target/demo

.PHONY: setup build demo test lint bench

setup:
	@scripts/setup

build: setup
	cargo build --release --locked -p asterism-server

demo: build
	rm -rf $(DEMO)
	$(ASTERISM) load $(DEMO) examples/films.ttl
	$(ASTERISM) rank $(DEMO) 'SELECT ?film { ?film :starring ?actor ; :directedBy ?d }' -w "Woody Allen" -w "Scarlett Johansson" -k 5

test: setup
	cargo test --workspace --locked

lint: setup
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- --deny warnings

bench: setup
	cargo build --release --locked --workspace
	target/release/asterism-bench $(ARGS)
