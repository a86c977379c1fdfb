//! The `asterism` command: administration, queries, searches and the server.
//!
//! `api` turns named parameters into JSON, and both `cli` and `http` stand on it. So a command
//! gives the same answer for a folder as for a server's URL.

mod api;
mod cli;
mod fetch;
mod http;

use std::process::ExitCode;

// Loading and serving allocate from many threads at once, where the system's allocator contends.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    cli::main()
}
