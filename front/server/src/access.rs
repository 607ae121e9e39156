//! Who may talk to the server: those who have the token, and reach it by its own name from its own page.

use std::fs::{self, DirBuilder};
use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;

use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, Uri};
use dmac_api::ErrorKind as Kind;
use dmac_text::Diagnostic;
use subtle::ConstantTimeEq;

use crate::refusal::{Answer, Refusal};

const SHORTEST_TOKEN: usize = 20;

pub struct Access {
    token: String,
    is_loopback: bool,
    names: Vec<String>,
}

/// Gives 128 random bits, in hexadecimal.
pub(crate) fn secret() -> String {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).expect("the kernel gives random numbers");
    format!("{:032x}", u128::from_le_bytes(bytes))
}

pub(crate) fn is_same_secret(given: &str, known: &str) -> bool {
    given.as_bytes().ct_eq(known.as_bytes()).into()
}

impl Access {
    pub fn new(token_file: &Path, address: IpAddr, names: &[String]) -> Result<Self, Diagnostic> {
        Ok(Self { token: read_token(token_file)?, is_loopback: address.is_loopback(), names: names.into() })
    }

    pub fn link(&self, mut address: SocketAddr) -> String {
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        format!("http://{address}/?token={}", self.token)
    }

    pub(crate) fn admit(&self, headers: &HeaderMap, uri: &Uri) -> Answer<()> {
        let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let host = text(HOST).unwrap_or_default();
        // A stranger can point any name of theirs at this computer, but never an address.
        if !host.parse().is_ok_and(|host| self.answers_to(&host)) {
            let message = "this server does not answer to that host name; use its address, or start it with --host NAME";
            return Err(Refusal::new(Kind::Forbidden, message));
        }
        let is_own = |origin: &str| {
            ["http", "https"].iter().any(|scheme| origin.eq_ignore_ascii_case(&format!("{scheme}://{host}")))
        };
        if !text(ORIGIN).is_none_or(is_own) {
            return Err(Refusal::new(
                Kind::Forbidden,
                "another site's page may not use this server; open its own",
            ));
        }
        // A browser can send no header for a page or a WebSocket.
        let in_link = uri.query().unwrap_or_default().split('&').find_map(|pair| pair.strip_prefix("token="));
        match text(AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer ")).or(in_link) {
            Some(token) if is_same_secret(token, &self.token) => Ok(()),
            _ => Err(Refusal::new(
                Kind::Unauthorised,
                "the token is missing or wrong; use the link that `dmac serve` prints, or its token file",
            )),
        }
    }

    fn answers_to(&self, host: &Authority) -> bool {
        let name = host.host();
        match name.trim_matches(['[', ']']).parse::<IpAddr>() {
            _ if host.as_str().contains('@') => false,
            _ if self.names.iter().any(|known| known.eq_ignore_ascii_case(name)) => true,
            Ok(address) => address.is_loopback() || !self.is_loopback,
            Err(_) => name.eq_ignore_ascii_case("localhost"),
        }
    }
}

fn read_token(path: &Path) -> Result<String, Diagnostic> {
    if !path.exists() {
        let refuse = |error| {
            Diagnostic::in_file(
                path,
                format!("cannot write a token: {error}; name another with --token-file"),
            )
        };
        write_token(path).map_err(refuse)?;
    }
    let mode = fs::metadata(path).map_err(|error| Diagnostic::unreadable(path, &error))?.permissions().mode();
    let text = dmac_text::read_to_string(path)?;
    let token = text.trim();
    let fault = if mode & 0o077 != 0 {
        "other users may open this token's file; `chmod 600` it, or delete it to get a new token".into()
    } else if token.len() < SHORTEST_TOKEN
        || !token.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    {
        format!(
            "a token is at least {SHORTEST_TOKEN} letters, digits, - and _; mend it, or delete the file to get a new one"
        )
    } else {
        return Ok(token.into());
    };
    Err(Diagnostic::in_file(path, fault))
}

fn write_token(path: &Path) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    let folder = path.parent().unwrap_or(&path);
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(file, "{}", secret())?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(&path) {
        // Another server was quicker.
        Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => Err(failure.error),
        _ => Ok(()),
    }
}
