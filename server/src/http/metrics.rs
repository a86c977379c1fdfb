//! The log of requests, and Prometheus metrics.

use std::time::Instant;

use axum::extract::{MatchedPath, Request};
use axum::http::header;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use prometheus::{
    HistogramOpts, HistogramVec, IntCounterVec, IntGauge, Opts, Registry, TextEncoder,
};

use super::State;
use super::failure::{Cause, Outcome};
use crate::api::{self, admin};

pub struct Metrics {
    registry: Registry,
    requests: IntCounterVec,
    seconds: HistogramVec,
    /// Requests that run or wait, quads, bytes on disk, and reads that missed the cache.
    gauges: [IntGauge; 4],
}

impl Metrics {
    pub fn new() -> std::io::Result<Self> {
        let make = || {
            let buckets = prometheus::exponential_buckets(0.000_25, 4.0, 10)?;
            let seconds = HistogramOpts::new(
                "asterism_request_duration_seconds",
                "Time to the start of the answer",
            )
            .buckets(buckets);
            let this = Self {
                registry: Registry::new(),
                requests: IntCounterVec::new(
                    Opts::new("asterism_requests_total", "Requests answered"),
                    &["route", "status"],
                )?,
                seconds: HistogramVec::new(seconds, &["route"])?,
                gauges: [
                    IntGauge::new("asterism_requests_in_flight", "Requests that run or wait")?,
                    IntGauge::new("asterism_quads", "Asserted quads")?,
                    IntGauge::new("asterism_store_bytes", "Size of the store's files")?,
                    IntGauge::new(
                        "asterism_store_reads",
                        "Reads that missed the cache, since the last bulk change",
                    )?,
                ],
            };
            this.registry.register(Box::new(this.requests.clone()))?;
            this.registry.register(Box::new(this.seconds.clone()))?;
            this.gauges
                .iter()
                .try_for_each(|gauge| this.registry.register(Box::new(gauge.clone())))
                .map(|()| this)
        };
        make().map_err(|error: prometheus::Error| std::io::Error::other(error))
    }
}

pub async fn report(server: State) -> Outcome {
    let values = [
        server.pool.load() as u64,
        server.store.snapshot().len()?,
        server.store.bytes(),
        server.store.reads(),
    ];
    server.metrics.gauges.iter().zip(values).for_each(|(gauge, value)| gauge.set(value as i64));
    let text = TextEncoder::new()
        .encode_to_string(&server.metrics.registry.gather())
        .map_err(std::io::Error::other)?;
    Ok(([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response())
}

/// Only known routes are named, so neither the metrics nor the log hold what clients made up.
pub async fn observe(server: State, request: Request, next: Next) -> Response {
    let (started, method, path) = (Instant::now(), request.method().clone(), request.uri().path());
    let is_verb = |name: &str| {
        api::verb(name).is_some()
            || admin::upload(name).is_some()
            || matches!(name, "export" | "backup")
    };
    let route = match request.extensions().get::<MatchedPath>() {
        Some(_) if path.strip_prefix("/api/").is_some_and(is_verb) => path,
        matched => matched.map_or("other", MatchedPath::as_str),
    }
    .to_owned();
    let response = next.run(request).await;
    let (status, elapsed) = (response.status(), started.elapsed());
    server.metrics.requests.with_label_values(&[&route, status.as_str()]).inc();
    server.metrics.seconds.with_label_values(&[&route]).observe(elapsed.as_secs_f64());
    let error = response.extensions().get::<Cause>().map(|cause| cause.0.as_str());
    tracing::info!(
        method = method.as_str(),
        route,
        status = status.as_u16(),
        elapsed_ms = api::json::milliseconds(elapsed),
        error,
        "request"
    );
    response
}
