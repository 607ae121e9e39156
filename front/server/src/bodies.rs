//! Takes in a request's body, up to its limit.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, BodyDataStream};
use dmac_api::ErrorKind as Kind;
use futures_util::StreamExt;

use crate::folder::Upload;
use crate::refusal::{Answer, Refusal};
use crate::{Server, aside};

const LONGEST_DRAIN: Duration = Duration::from_secs(10);

pub(crate) async fn read(body: Body, most: usize) -> Answer<Vec<u8>> {
    let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
    while let Some(chunk) = chunks.next().await {
        bytes.extend(chunk.map_err(Refusal::invalid)?);
        if bytes.len() > most {
            drain(chunks).await;
            let message = format!("the body is over {} KiB; send less at a time", most >> 10);
            return Err(Refusal::new(Kind::TooLarge, message));
        }
    }
    Ok(bytes)
}

pub(crate) async fn receive(server: &Arc<Server>, name: &str, body: Body) -> Answer<Upload> {
    let mut chunks = body.into_data_stream();
    let received = async {
        let (opener, name) = (server.clone(), name.to_owned());
        let mut upload = aside(move || opener.folder.begin_upload(&name)).await?;
        while let Some(chunk) = chunks.next().await {
            let (server, chunk) = (server.clone(), chunk.map_err(Refusal::invalid)?);
            upload = aside(move || upload.append(&server.folder, &chunk).map(|()| upload)).await?;
        }
        Ok(upload)
    }
    .await;
    if received.is_err() {
        drain(chunks).await;
    }
    received
}

/// Reads and drops the rest of a body, since many clients read no answer until they have sent everything.
async fn drain(mut chunks: BodyDataStream) {
    _ = tokio::time::timeout(LONGEST_DRAIN, async { while let Some(Ok(_)) = chunks.next().await {} }).await;
}
