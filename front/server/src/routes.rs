//! From an HTTP request to the one who answers it.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::ws::WebSocketUpgrade;
use axum::extract::{FromRequestParts, Path, Query, Request, State};
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::{self, Next};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post, put};
use axum::{Json, Router};
use dmac_api::ErrorKind as Kind;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::bodies::{read, receive};
use crate::folder::cam_job_of;
use crate::last_seen::LastSeen;
use crate::orders::{StrictOrder, is_halt};
use crate::refusal::{Answer, Refusal, parse};
use crate::runs::Runs;
use crate::{NO_PANEL, Server, aside, models, socket};

const LARGEST_ORDER: usize = 64 << 10;
const LARGEST_BATCH: usize = 16 << 20;

/// Headers by which no other page may frame this one, or learn the token from its address.
const SAFEGUARDS: [(&str, &str); 4] = [
    ("cache-control", "no-store"),
    ("referrer-policy", "no-referrer"),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
];

/// A client's request, with what its headers say of that client.
struct Call {
    server: Arc<Server>,
    key: String,
    seen: Option<String>,
}

/// The query of a route that moves nothing.
#[derive(Deserialize)]
struct FileQuery {
    #[serde(default)]
    replace: bool,
    units: Option<String>,
    from: Option<u32>,
    count: Option<u32>,
}

/// The query of a route that may be asked for a dry run. A key that was passed over could start the spindle.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DryRunQuery {
    #[serde(default)]
    dry_run: bool,
    #[serde(rename = "token")]
    _token: Option<String>,
}

/// The query of a route that moves the machine, and has no options.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TokenQuery {
    #[serde(rename = "token")]
    _token: Option<String>,
}

pub(crate) fn router(server: Arc<Server>) -> Router {
    let api = Router::new()
        .route("/machine", get(|call: Call| call.answer(|server, _| Ok(server.describe_machine()))))
        .route("/status", get(|call: Call| call.answer(|server, key| server.status(key))))
        .route("/setup", get(|call: Call| call.answer(|server, _| server.describe_setup())))
        .route("/devices", get(|call: Call| call.answer(|server, _| server.describe_devices())))
        .route("/messages", get(|call: Call| call.answer(|server, _| Ok(server.log.describe()))))
        .route("/control", post(take_control).delete(release_control))
        .route("/orders", post(order))
        .route("/runs/{number}", get(run))
        .route("/curves", post(begin_curves))
        .route("/curves/{number}", post(send_curves).delete(abandon_curves))
        .route("/files", get(|call: Call| call.answer(|server, _| server.folder.list())))
        .route("/files/{name}", put(upload).delete(remove_file))
        .route("/models/{name}", get(model))
        .route("/jobs", post(prepare_job))
        .route("/jobs/{id}", get(job))
        .route("/jobs/{id}/{part}", get(part_of_job))
        .route("/socket", get(open_socket));
    Router::new()
        .route("/", get(page))
        .nest("/api/v1", api)
        .fallback(async || no_route())
        .method_not_allowed_fallback(async || no_route())
        .layer(middleware::from_fn_with_state(server.clone(), guard))
        .with_state(server)
}

async fn guard(State(server): State<Arc<Server>>, request: Request, next: Next) -> Response {
    let mut response = match server.access.admit(request.headers(), request.uri()) {
        Ok(()) => in_own_words(next.run(request).await).await,
        Err(refusal) if request.uri().path() == "/" => {
            (refusal.clone().into_response().status(), refusal.0.message).into_response()
        }
        Err(refusal) => refusal.into_response(),
    };
    for (name, value) in SAFEGUARDS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Turns the framework's plain text, on why it cannot read a path or a query, into the API's own error.
async fn in_own_words(response: Response) -> Response {
    if !response.status().is_client_error() || is_json(response.headers()) {
        return response;
    }
    let cause = read(response.into_body(), LARGEST_ORDER).await.unwrap_or_default();
    Refusal::invalid(String::from_utf8_lossy(&cause)).into_response()
}

fn is_json(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/json"))
}

fn no_route() -> Refusal {
    Refusal::new(Kind::Missing, "version 1 of the API has no such route; see docs/reference/api.md")
}

impl FromRequestParts<Arc<Server>> for Call {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, server: &Arc<Server>) -> Answer<Self> {
        let header = |name| {
            parts.headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned())
        };
        let key = header("dmac-control").unwrap_or_default();
        server.control.hear(&key);
        Ok(Self { server: server.clone(), key, seen: header("dmac-seen") })
    }
}

impl Call {
    /// Answers with what `work` gives, on another thread. It is passed the server and the client's key.
    async fn answer<T: Serialize>(
        self,
        work: impl FnOnce(&Arc<Server>, &str) -> Answer<T> + Send + 'static,
    ) -> Answer<Response> {
        let Self { server, key, .. } = self;
        aside(move || match work(&server, &key) {
            Ok(value) => Ok(Json(value).into_response()),
            Err(refusal) => Err(refusal.shortened(&server.folder)),
        })
        .await
    }
}

fn nothing((): ()) -> Value {
    json!({})
}

async fn page() -> Response {
    match dmac_panel::PAGE {
        "" => (StatusCode::NOT_IMPLEMENTED, NO_PANEL).into_response(),
        page => Html(page).into_response(),
    }
}

async fn open_socket(call: Call, upgrade: WebSocketUpgrade) -> Response {
    let upgrade = upgrade.max_message_size(LARGEST_ORDER).max_frame_size(LARGEST_ORDER);
    upgrade.on_upgrade(|socket| socket::converse(call.server, socket))
}

async fn take_control(call: Call, body: Body) -> Answer<Json<Value>> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Claim {
        name: String,
        #[serde(default)]
        force: bool,
    }
    let Claim { name, force } = parse(&read(body, LARGEST_ORDER).await?)?;
    Ok(Json(json!({"key": call.server.control.take(&name, &call.key, force)?})))
}

async fn release_control(call: Call) -> Json<Value> {
    call.server.control.release(&call.key);
    Json(nothing(()))
}

async fn order(
    Call { server, key, seen }: Call,
    query: Result<Query<TokenQuery>, QueryRejection>,
    body: Body,
) -> Answer<Json<Value>> {
    let StrictOrder(order) = parse(&read(body, LARGEST_ORDER).await?)?;
    if !is_halt(&order) {
        query.map_err(Refusal::invalid)?;
    }
    let run = server.order(order, key, seen.as_deref()).await;
    Ok(Json(json!({"run": run.map_err(|refusal| refusal.shortened(&server.folder))?})))
}

async fn run(call: Call, Path(number): Path<u64>) -> Answer<Response> {
    call.answer(move |server, _| server.runs.describe(Some(number)).ok_or_else(|| Runs::missing(number)))
        .await
}

async fn begin_curves(call: Call, Query(query): Query<DryRunQuery>, body: Body) -> Answer<Response> {
    #[derive(Default, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct NewCurves {
        #[serde(default)]
        dry_run: bool,
    }
    let body = read(body, LARGEST_ORDER).await?;
    let request = if body.is_empty() { NewCurves::default() } else { parse(&body)? };
    let dry_run = request.dry_run || query.dry_run;
    let last_seen = LastSeen::of(&call.server, call.seen.as_deref())?;
    call.answer(move |server, key| Ok(json!({"run": server.begin_curves(key, dry_run, last_seen)?}))).await
}

async fn send_curves(call: Call, Path(run): Path<u64>, _: Query<TokenQuery>, body: Body) -> Answer<Response> {
    let body = read(body, LARGEST_BATCH).await?;
    call.answer(move |server, key| server.send_curves(run, parse(&body)?, key).map(nothing)).await
}

async fn abandon_curves(call: Call, Path(run): Path<u64>) -> Answer<Response> {
    call.answer(move |server, _| server.abandon_curves(run).map(nothing)).await
}

async fn upload(
    call: Call,
    Path(name): Path<String>,
    Query(FileQuery { replace, .. }): Query<FileQuery>,
    headers: HeaderMap,
    body: Body,
) -> Answer<Response> {
    let body = match is_json(&headers) && dmac_cam::Generator::takes(name.as_ref()) {
        true => {
            let json = read(body, LARGEST_BATCH).await?;
            aside(move || cam_job_of(&json)).await?.into()
        }
        false => body,
    };
    let upload = receive(&call.server, &name, body).await?;
    call.answer(move |server, key| {
        let message = format!("a different file is called {name}; replace it, or use another name");
        let taken = Refusal::new(Kind::Exists, message);
        upload.finish(|path| if replace { may_change(server, path, key) } else { Err(taken) })?;
        tracing::info!(name, "file stored");
        server.withdraw_outdated_verdicts();
        Ok(nothing(()))
    })
    .await
}

async fn remove_file(call: Call, Path(name): Path<String>) -> Answer<Response> {
    call.answer(move |server, key| {
        may_change(server, &server.folder.place(&name)?, key)?;
        server.folder.remove(&name)?;
        tracing::info!(name, "file deleted");
        server.withdraw_outdated_verdicts();
        Ok(nothing(()))
    })
    .await
}

fn may_change(server: &Server, path: &std::path::Path, key: &str) -> Answer<()> {
    server.control.require_files(key)?;
    server.require_unused(path)
}

async fn model(call: Call, Path(name): Path<String>, Query(options): Query<FileQuery>) -> Answer<Response> {
    call.answer(move |server, _| models::describe(&server.folder, &name, options.units.as_deref())).await
}

async fn prepare_job(call: Call, Query(query): Query<DryRunQuery>, body: Body) -> Answer<Response> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct NewJob {
        file: String,
        #[serde(default)]
        dry_run: bool,
    }
    let NewJob { file, dry_run } = parse(&read(body, LARGEST_ORDER).await?)?;
    call.answer(move |server, _| Ok(server.prepare_job(&file, dry_run || query.dry_run)?.describe())).await
}

async fn job(call: Call, Path(id): Path<u64>) -> Answer<Response> {
    call.answer(move |server, _| Ok(server.jobs.find(id)?.describe())).await
}

async fn part_of_job(
    call: Call,
    Path((id, part)): Path<(u64, String)>,
    Query(options): Query<FileQuery>,
) -> Answer<Response> {
    call.answer(move |server, _| {
        let job = server.jobs.find(id)?;
        let (scene, trail) = {
            let facts = job.facts.lock();
            (facts.scene.clone(), facts.trail.clone())
        };
        match &part[..] {
            "scene" => Ok(scene
                .ok_or(Refusal::refused("the job has not passed its check; see its state"))?
                .describe()),
            "path" => Ok(trail.describe()),
            "lines" => job.lines(options.from.unwrap_or(1), options.count.unwrap_or(100)),
            _ => Err(no_route()),
        }
    })
    .await
}
