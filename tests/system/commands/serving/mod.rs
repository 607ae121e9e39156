//! `dmac serve` and its API. The panel has its own tests.

mod access;
mod curves;
mod files;
mod jobs;
mod lifetime;

use std::io::{Read, Write};
use std::net::TcpStream;

use dmac_api::{Connection, Error, ErrorKind};
use serde_json::{Value, json};
use tungstenite::{Message, WebSocket};

use crate::rig::{Folder, Process, Trace};

const OPTIONS: &str = "--listen 127.0.0.1:0 --jobs jobs --token-file token --max-upload 1";

struct Shop {
    server: Process,
    controller: Process,
    folder: Folder,
    name: String,
    address: String,
    token: String,
}

fn serve(folder: &Folder, options: &str) -> (Process, String, String) {
    let mut server = folder.spawn(&format!("serve {OPTIONS} {options}"));
    let line = server.await_ready();
    let (address, token) = line.split_once("http://").unwrap().1.split_once("/?token=").unwrap();
    (server, address.into(), token.into())
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, kind: ErrorKind, text: &str) {
    let error = result.unwrap_err();
    assert!(error.kind == kind && error.message.contains(text), "{error:?}");
}

impl Shop {
    fn open(label: &str, machine: &str) -> Self {
        let folder = Folder::with(&[]);
        let (controller, name) = folder.controller(label, machine);
        let (server, address, token) = serve(&folder, &format!("--attach {name} --host mill.example"));
        Self { server, controller, folder, name, address, token }
    }

    fn watcher(&self) -> Connection {
        Connection::new(&self.address, &self.token)
    }

    fn operator(&self) -> Connection {
        let mut connection = self.watcher();
        connection.take_control("the operator", true).unwrap();
        connection
    }

    /// `head` is all that comes before the body's length. Gives the status and the whole answer.
    fn raw(&self, head: &str, body: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let length = if head.contains("chunked") {
            String::new()
        } else {
            format!("Content-Length: {}\n", body.len())
        };
        let head = format!("{head}\nConnection: close\n{length}\n").replace('\n', "\r\n");
        // A refusal need not wait for the body.
        _ = stream.write_all(format!("{head}{body}").as_bytes());
        let mut answer = Vec::new();
        _ = stream.read_to_end(&mut answer);
        let answer = String::from_utf8(answer).unwrap();
        (answer[9..12].parse().unwrap(), answer)
    }

    /// `request` is a method and a route, and may have headers after it.
    fn ask(&self, request: &str, body: &str) -> (u16, Value) {
        let (line, headers) = request.split_at(request.find('\n').unwrap_or(request.len()));
        let line = line.replacen(' ', " /api/v1/", 1);
        let head =
            format!("{line} HTTP/1.1\nHost: {}\nAuthorization: Bearer {}{headers}", self.address, self.token);
        let (status, answer) = self.raw(&head, body);
        (status, serde_json::from_str(answer.split_once("\r\n\r\n").unwrap().1).unwrap())
    }

    fn key(&self) -> String {
        self.ask("POST control", r#"{"name": "raw", "force": true}"#).1["key"].as_str().unwrap().into()
    }

    fn socket(&self) -> Socket {
        let link = format!("ws://{}/api/v1/socket?token={}", self.address, self.token);
        Socket(tungstenite::client(link, TcpStream::connect(&self.address).unwrap()).unwrap().0)
    }

    fn close(self) -> Trace {
        self.server.shut_down(0);
        self.controller.shut_down(0);
        self.folder.trace("controller.csv")
    }

    #[track_caller]
    fn assert_nothing_moved(self) {
        assert!(self.close().rows.iter().all(|row| row[1..4] == [0.0; 3]));
    }
}

struct Socket(WebSocket<TcpStream>);

impl Socket {
    fn send(&mut self, message: &Value) {
        self.0.send(Message::text(message.to_string())).unwrap();
    }

    fn ask(&mut self, message: &Value) -> Value {
        self.send(message);
        serde_json::from_str(self.0.read().unwrap().to_text().unwrap()).unwrap()
    }

    fn status(&mut self) -> Value {
        self.ask(&json!({"type": "status"}))["status"].take()
    }
}
