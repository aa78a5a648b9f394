//! Prometheus metrics, and the HTTP endpoint that shows them.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::{Response, StatusCode};
use hyper_util::rt::TokioIo;
use prometheus_client::metrics::{counter::Counter, family::Family, gauge::Gauge};
use prometheus_client::registry::{Metric, Registry};
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::connection::accept;
use crate::context::Context;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const SCRAPE_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_SCRAPES: usize = 8;

pub(crate) struct Metrics {
    pub connections: Gauge,
    pub rooms: Gauge,
    pub callers: Gauge,
    pub codec_streams: Gauge,
    pub frames_received: Counter,
    pub frames_sent: Counter,
    pub frames_dropped: Counter,
    pub refusals: Family<[(&'static str, &'static str); 1], Counter>,
    registry: Registry,
}

impl Metrics {
    pub fn new() -> Self {
        fn add<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
            let metric = M::default();
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("melwire");
        let r = &mut registry;
        Self {
            connections: add(r, "connections", "Open connections"),
            rooms: add(r, "rooms", "Rooms with someone in them"),
            callers: add(r, "callers", "Callers in all rooms"),
            codec_streams: add(r, "codec_streams", "Open Encode and Decode streams"),
            frames_received: add(r, "frames_received", "Frames from callers"),
            frames_sent: add(r, "frames_sent", "Frames relayed to listeners"),
            frames_dropped: add(r, "frames_dropped", "Frames too stale to relay"),
            refusals: add(r, "refusals", "Requests refused or ended, by reason"),
            registry,
        }
    }

    fn page(&self, path: &str) -> Response<String> {
        let mut response = Response::new(String::new());
        if path == "/metrics" {
            prometheus_client::encoding::text::encode(response.body_mut(), &self.registry)
                .expect("a string takes any text");
            let content_type = HeaderValue::from_static(OPEN_METRICS);
            response.headers_mut().insert(CONTENT_TYPE, content_type);
        } else {
            *response.status_mut() = StatusCode::NOT_FOUND;
        }
        response
    }
}

/// Counts one in a gauge for as long as it lives.
pub(crate) struct Counted(Gauge);

impl Counted {
    pub fn new(gauge: &Gauge) -> Self {
        gauge.inc();
        Self(gauge.clone())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.dec();
    }
}

/// Answers `GET /metrics` until it is dropped.
pub(crate) async fn serve(listener: TcpListener, context: Arc<Context>) {
    let mut scrapes = JoinSet::new();
    loop {
        let (socket, _) = accept(&listener).await;
        while scrapes.try_join_next().is_some() {}
        if scrapes.len() >= MAX_SCRAPES {
            continue;
        }
        let context = context.clone();
        let service = hyper::service::service_fn(move |request| {
            let page = context.metrics.page(request.uri().path());
            std::future::ready(Ok::<_, Infallible>(page))
        });
        let scrape = hyper::server::conn::http1::Builder::new()
            .keep_alive(false)
            .serve_connection(TokioIo::new(socket), service);
        scrapes.spawn(tokio::time::timeout(SCRAPE_TIMEOUT, scrape));
    }
}
