//! Prometheus metrics. No label holds a caller's text.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::http::StatusCode;
use procura_authority::Right;

use crate::call::Call;
use crate::problem::Problem;

/// The request came straight from this machine, and not through a proxy.
#[derive(Clone, Copy)]
pub(crate) struct Local;

const BUCKETS: [f64; 10] =
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, f64::INFINITY];

#[derive(Default)]
pub(crate) struct Metrics(Mutex<BTreeMap<String, OfRoute>>);

#[derive(Default)]
struct OfRoute {
    answers: BTreeMap<(u16, Option<&'static str>), u64>,
    within: [u64; BUCKETS.len()],
    seconds: f64,
}

impl Metrics {
    pub(crate) fn count(
        &self,
        route: &str,
        status: u16,
        code: Option<&'static str>,
        took: Duration,
    ) {
        let mut routes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let counts = routes.entry(route.into()).or_default();
        *counts.answers.entry((status, code)).or_default() += 1;
        counts.seconds += took.as_secs_f64();
        counts
            .within
            .iter_mut()
            .zip(BUCKETS)
            .for_each(|(count, bound)| *count += u64::from(took.as_secs_f64() <= bound));
    }

    fn lines(&self) -> Vec<String> {
        let routes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut lines = heading(
            "procura_requests_total",
            "counter",
            "Requests answered, with the code of each denial.",
        );
        for (route, counts) in routes.iter() {
            for ((status, code), count) in &counts.answers {
                let code = code.unwrap_or_default();
                lines.push(format!("procura_requests_total{{route=\"{route}\",status=\"{status}\",code=\"{code}\"}} {count}"));
            }
        }
        lines.extend(heading(
            "procura_request_seconds",
            "histogram",
            "Time from a request's headers to its answer.",
        ));
        for (route, counts) in routes.iter() {
            for (count, bound) in counts.within.iter().zip(BUCKETS) {
                let bound = if bound.is_finite() { bound.to_string() } else { "+Inf".into() };
                lines.push(format!(
                    "procura_request_seconds_bucket{{route=\"{route}\",le=\"{bound}\"}} {count}"
                ));
            }
            lines.push(format!(
                "procura_request_seconds_sum{{route=\"{route}\"}} {}",
                counts.seconds
            ));
            lines.push(format!(
                "procura_request_seconds_count{{route=\"{route}\"}} {}",
                counts.answers.values().sum::<u64>()
            ));
        }
        lines
    }
}

fn heading(name: &str, kind: &str, help: &str) -> Vec<String> {
    vec![format!("# HELP {name} {help}"), format!("# TYPE {name} {kind}")]
}

pub(crate) async fn export(call: Call) -> Result<String, Problem> {
    call.run(|call| {
        if call.head.extensions.get::<Local>().is_none()
            && !call.required_service()?.may.contains(&Right::Metrics)
        {
            return Err(Problem::new(
                StatusCode::FORBIDDEN,
                "this service was not added with `--may metrics`",
            ));
        }
        let mut lines =
            call.head.extensions.get::<Arc<Metrics>>().map(|it| it.lines()).unwrap_or_default();
        // Metrics matter most while the store is down, so its failure is one of them.
        let waiting = call
            .authority
            .webhooks()
            .ok()
            .map(|all| all.iter().map(|(_, waiting)| waiting).sum::<u64>());
        lines.extend(heading("procura_store_up", "gauge", "Whether the store answers."));
        lines.push(format!("procura_store_up {}", u8::from(waiting.is_some())));
        lines.extend(heading(
            "procura_alerts_waiting",
            "gauge",
            "Alerts that are still to be delivered.",
        ));
        lines.extend(waiting.map(|waiting| format!("procura_alerts_waiting {waiting}")));
        Ok(lines.join("\n") + "\n")
    })
    .await
}
