//! How a server is set up.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};

use crate::api::params::{parse_duration, parse_size};
use crate::fetch::AllowedHost;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
    Off,
}

/// An origin as a browser sends it, or `*`.
fn origin(text: &str) -> Result<String, String> {
    match url::Url::parse(text).map(|url| url.origin()) {
        _ if text == "*" => Ok(text.to_owned()),
        Ok(origin) if origin.is_tuple() => Ok(origin.ascii_serialization()),
        _ => Err("give an origin such as https://example.org, or *".to_owned()),
    }
}

#[derive(Args)]
pub struct Options {
    /// The address and port to listen on; port 0 takes a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7878")]
    pub bind: String,
    /// Accept writes, and make the store if there is none; beyond loopback this needs a token
    #[arg(long)]
    pub allow_updates: bool,
    /// Make the default graph the union of all graphs, unless a request says otherwise
    #[arg(long)]
    pub union_default_graph: bool,
    /// How to log to standard error [default: text on a terminal, else json]
    #[arg(long, value_enum, value_name = "FORMAT")]
    pub log: Option<LogFormat>,

    /// Read the bearer token that writes need from this file [default: ASTERISM_TOKEN]
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    pub token_file: Option<PathBuf>,
    /// Reads need the token too
    #[arg(long, help_heading = "Access")]
    pub private: bool,
    /// Let pages of this origin call the server, or pages of any read it with *; may be repeated
    #[arg(long, value_name = "ORIGIN", value_parser = origin, help_heading = "Access")]
    pub cors: Vec<String>,
    /// Answer to this Host on loopback too, as behind a proxy; may be repeated
    #[arg(long, value_name = "NAME", help_heading = "Access")]
    pub server_name: Vec<String>,
    /// Let LOAD, SERVICE and JSON-LD contexts fetch from this host; may be repeated
    #[arg(long, value_name = "HOST[:PORT]", help_heading = "Access")]
    pub allow_host: Vec<AllowedHost>,

    /// The most time for a query, a search or an update
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse_duration, help_heading = "Limits")]
    pub timeout: Duration,
    /// The memory budget of each request
    #[arg(long, value_name = "SIZE", default_value = "1G", value_parser = parse_size, help_heading = "Limits")]
    pub memory: usize,
    /// The cache of decoded blocks, which all requests share [default: a quarter of the memory]
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = "Limits")]
    pub cache: Option<usize>,
    /// How many reads run at once [default: two for each core, and at least 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..), help_heading = "Limits")]
    pub workers: Option<u16>,
    /// How many requests may wait; more get status 503
    #[arg(long, value_name = "N", default_value_t = 128, help_heading = "Limits")]
    pub queue: u16,
    /// The largest query, update or form
    #[arg(long, value_name = "SIZE", default_value = "16M", value_parser = parse_size, help_heading = "Limits")]
    pub max_body: usize,
    /// The largest file that may be uploaded
    #[arg(long, value_name = "SIZE", default_value = "16G", value_parser = parse_size, help_heading = "Limits")]
    pub max_upload: usize,
    /// How long running requests may go on after SIGTERM
    #[arg(long, value_name = "TIME", default_value = "20s", value_parser = parse_duration, help_heading = "Limits")]
    pub drain: Duration,
}
