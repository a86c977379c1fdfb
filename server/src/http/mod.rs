//! The server. Network threads only read requests and write answers; the work is done in [`work`].

mod access;
mod body;
mod failure;
mod graph_store;
mod log;
mod metrics;
mod negotiate;
mod openapi;
mod options;
mod page;
mod sparql;
mod verbs;
mod work;

use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::sync::Arc;

use asterism::{Access, Error, Result, Store, StoreOptions};
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::routing::{any, get};
use axum::serve::ListenerExt;
use axum::{Router, middleware};
pub use options::Options;
use tokio::signal::unix::{SignalKind, signal};
use tower_http::compression::{CompressionLayer, CompressionLevel};
use tower_http::cors::{AllowOrigin, CorsLayer};

use self::failure::Failure;

/// What all requests share.
struct Server {
    store: Store,
    options: Options,
    policy: access::Policy,
    pool: work::Pool,
    metrics: metrics::Metrics,
}

type State = axum::extract::State<Arc<Server>>;

fn cors(origins: &[String]) -> CorsLayer {
    let listed = || {
        AllowOrigin::list(origins.iter().filter_map(|origin| HeaderValue::from_str(origin).ok()))
    };
    CorsLayer::new()
        .allow_origin(if origins.iter().any(|origin| origin == "*") {
            AllowOrigin::any()
        } else {
            listed()
        })
        .allow_methods([Method::GET, Method::HEAD, Method::POST, Method::PUT, Method::DELETE])
        .allow_headers([header::ACCEPT, header::AUTHORIZATION, header::CONTENT_TYPE])
        .expose_headers([header::LOCATION, header::RETRY_AFTER, sparql::WARNING])
}

fn routes(server: &Arc<Server>) -> Router {
    let routes = Router::new()
        .route("/", get(page::file))
        .route("/web/{file}", get(page::file))
        .route("/sparql", any(sparql::handle))
        .route("/sparql/", any(sparql::handle))
        .route("/store", any(graph_store::handle))
        .route("/store/{*graph}", any(graph_store::handle))
        .route("/api/openapi.json", get(openapi::description))
        .route("/api/{verb}", any(verbs::handle))
        .route("/health", get(|| async { body::json(&serde_json::json!({"status": "ok"})) }))
        .route("/metrics", get(metrics::report))
        .fallback(|| async {
            Failure::new(
                StatusCode::NOT_FOUND,
                "there is no such route; /api/openapi.json lists them",
            )
        })
        .layer(middleware::from_fn_with_state(server.clone(), access::admit));
    let routes = if server.options.cors.is_empty() {
        routes
    } else {
        routes.layer(cors(&server.options.cors))
    };
    routes
        .layer(CompressionLayer::new().quality(CompressionLevel::Fastest))
        .layer(middleware::from_fn_with_state(server.clone(), metrics::observe))
        .with_state(server.clone())
}

/// Serves until SIGTERM or SIGINT.
pub fn serve(folder: &Path, options: Options) -> Result<()> {
    let listener = TcpListener::bind(&options.bind)
        .map_err(|error| Error::Invalid(format!("cannot listen on {}: {error}", options.bind)))?;
    let address = listener.local_addr()?;
    let policy = access::Policy::new(&options, address.ip())?;
    let mut opening = StoreOptions::default();
    opening.access = if options.allow_updates { Access::Create } else { Access::Read };
    (opening.cache, opening.fetcher) = (
        options.cache.unwrap_or(opening.cache),
        crate::fetch::fetcher(options.allow_host.clone(), false),
    );
    let store = Store::open_with(folder, &opening)?;
    let _flushing = log::start(options.log);
    let reachable =
        if address.ip().is_unspecified() { IpAddr::V4(Ipv4Addr::LOCALHOST) } else { address.ip() };
    let url = format!("http://{}", SocketAddr::new(reachable, address.port()));
    let server = Arc::new(Server {
        store,
        policy,
        pool: work::Pool::new(&options),
        metrics: metrics::Metrics::new()?,
        options,
    });
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .max_blocking_threads(server.pool.threads())
        .thread_stack_size(8 << 20)
        .build()?;
    let outcome = runtime.block_on(run(&server, listener, &url));
    // This cancels what still runs, and waits for it to stop.
    drop(runtime);
    // Best effort, as below.
    let _ = server.store.announce(None);
    tracing::info!("stopped");
    outcome
}

async fn run(server: &Arc<Server>, listener: TcpListener, url: &str) -> Result<()> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    listener.set_nonblocking(true)?;
    let listener =
        tokio::net::TcpListener::from_std(listener)?.tap_io(|stream| _ = stream.set_nodelay(true));
    // A store on read-only media cannot take the note, and is served all the same.
    let _ = server.store.announce(Some(url));
    tracing::info!(url, updates = server.options.allow_updates, "listening");
    let (stop, stopping) = tokio::sync::oneshot::channel();
    let serving =
        axum::serve(listener, routes(server)).with_graceful_shutdown(async { _ = stopping.await });
    // Accepted on a network thread, a connection is served there without waking another.
    let serving = tokio::spawn(serving.into_future());
    let signals = async {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
        tracing::info!("draining");
        let _ = stop.send(());
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {}, () = tokio::time::sleep(server.options.drain) => {} }
    };
    tokio::select! { outcome = serving => Ok(outcome.map_err(std::io::Error::other)??), () = signals => Ok(()) }
}
