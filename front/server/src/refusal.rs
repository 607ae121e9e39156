//! Why a request was not carried out, as the API says it.

use std::fmt::Display;

use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use dmac_api::ErrorKind as Kind;
use dmac_text::Diagnostic;
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::error::Failure;
use crate::{Error, ErrorKind};

#[derive(Clone, Debug)]
pub(super) struct Refusal(pub(super) dmac_api::Error);

pub(super) type Answer<T> = Result<T, Refusal>;

impl Refusal {
    pub(super) fn new(kind: Kind, message: impl Display) -> Self {
        Self(dmac_api::Error::new(kind, message))
    }

    pub(super) fn refused(message: impl Display) -> Self {
        Self::new(Kind::Refused, message)
    }

    pub(super) fn invalid(cause: impl Display) -> Self {
        Self::new(Kind::Invalid, format!("{cause}; see docs/reference/api.md"))
    }

    pub(super) fn shortened(self, folder: &super::Folder) -> Self {
        Self::new(self.0.kind, folder.shorten(&self.0.message))
    }

    pub(super) fn bug() -> Self {
        Self::new(
            Kind::Unavailable,
            "dmac has met a fault of its own; report it with the messages of `dmac serve`",
        )
    }
}

pub(super) fn parse<T: DeserializeOwned>(body: &[u8]) -> Answer<T> {
    serde_json::from_slice(body).map_err(Refusal::invalid)
}

pub(super) fn json_response(text: String) -> Response {
    ([(CONTENT_TYPE, "application/json")], text).into_response()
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
        (status, json_response(json!({"error": self.0}).to_string())).into_response()
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Refused => Kind::Refused,
            ErrorKind::Unavailable => Kind::Unavailable,
            ErrorKind::Stopped => Kind::Stopped,
            ErrorKind::Faulted => Kind::Faulted,
            ErrorKind::Usage => Kind::Invalid,
        };
        Self::new(kind, error)
    }
}

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        failure.0.into()
    }
}

impl From<Diagnostic> for Refusal {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::refused(diagnostic)
    }
}

impl From<dmac_protocol::Error> for Refusal {
    fn from(error: dmac_protocol::Error) -> Self {
        Failure::from(error).into()
    }
}
