//! Tests of the whole product. They are one program, since each would otherwise link RocksDB anew.
//! Each file is named for the risk that it covers.

mod find_exactness;
mod free_text;
mod inference;
mod command_line;
mod faults;
mod limits;
mod real_files;
mod server_access;
mod serving;
mod random;
mod rank_exactness;
mod search_exactness;
mod sparql_differential;
mod stale_indexes;
mod text_search;
mod translation;
mod w3c;
