//! Tests of the whole product. They are one program, since each would otherwise link RocksDB anew.
//! Each file is named for the risk that it covers.

mod command_line;
mod faults;
mod find_exactness;
mod free_text;
mod inference;
mod limits;
mod manual;
mod promises;
mod random;
mod rank_exactness;
mod real_files;
mod search_exactness;
mod server_access;
mod serving;
mod sparql_differential;
mod stale_indexes;
mod text_search;
mod translation;
mod w3c;
