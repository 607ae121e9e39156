//! Why a request was not carried out, as the API says it.

use std::fmt::Display;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use dmac_api::ErrorKind as Kind;
use dmac_job::{Error, ErrorKind};
use dmac_text::Diagnostic;
use serde::de::DeserializeOwned;
use serde_json::json;

#[derive(Clone, Debug)]
pub(crate) struct Refusal(pub(crate) dmac_api::Error);

pub(crate) type Answer<T> = Result<T, Refusal>;

impl Refusal {
    pub(crate) fn new(kind: Kind, message: impl Display) -> Self {
        Self(dmac_api::Error::new(kind, message))
    }

    pub(crate) fn refused(message: impl Display) -> Self {
        Self::new(Kind::Refused, message)
    }

    pub(crate) fn invalid(cause: impl Display) -> Self {
        Self::new(Kind::Invalid, format!("{cause}; see docs/reference/api.md"))
    }

    pub(crate) fn shortened(self, folder: &crate::Folder) -> Self {
        Self::new(self.0.kind, folder.shorten(&self.0.message))
    }

    pub(crate) fn bug() -> Self {
        Self::new(
            Kind::Unavailable,
            "dmac has met a fault of its own; report it with the messages of `dmac serve`",
        )
    }
}

pub(crate) fn parse<T: DeserializeOwned>(body: &[u8]) -> Answer<T> {
    serde_json::from_slice(body).map_err(Refusal::invalid)
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let status = match self.0.kind {
            Kind::Invalid => StatusCode::BAD_REQUEST,
            Kind::Unauthorised => StatusCode::UNAUTHORIZED,
            Kind::Forbidden | Kind::NoControl => StatusCode::FORBIDDEN,
            Kind::Missing => StatusCode::NOT_FOUND,
            Kind::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Kind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::CONFLICT,
        };
        // Strangers must not be able to fill the log.
        if !matches!(self.0.kind, Kind::Unauthorised | Kind::Forbidden | Kind::Missing) {
            tracing::warn!(cause = self.0.message, "request refused");
        }
        (status, Json(json!({"error": self.0}))).into_response()
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Unavailable => Kind::Unavailable,
            ErrorKind::Stopped => Kind::Stopped,
            ErrorKind::Faulted => Kind::Faulted,
            ErrorKind::Usage => Kind::Invalid,
            _ => Kind::Refused,
        };
        Self::new(kind, error)
    }
}

impl From<Diagnostic> for Refusal {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::refused(diagnostic)
    }
}

impl From<dmac_protocol::Error> for Refusal {
    fn from(error: dmac_protocol::Error) -> Self {
        Error::from(error).into()
    }
}
