use std::fmt::{self, Display};
use std::time::Duration;
use std::{fs, thread};

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Value, json};
use ureq::Agent;
use ureq::http::Request;

use crate::{
    DEFAULT_ADDRESS, Error, ErrorKind, Job, JobState, Order, Run, RunState, Status, default_token_file,
};

const NAP: Duration = Duration::from_millis(20);
const CONNECT_PATIENCE: Duration = Duration::from_secs(10);
const ESTOP_PATIENCE: Duration = Duration::from_secs(1);
const STOP_PATIENCE: Duration = Duration::from_secs(5);

/// A client of one server. Its methods may be called from any thread.
#[derive(Clone)]
pub struct Connection {
    agent: Agent,
    address: String,
    token: String,
    /// How long a request may take. Most may take as long as a hold does.
    patience: Option<Duration>,
    /// The key that shows this client to have control, while it does.
    key: String,
}

/// A job whose moves are sent while it runs. Dropping it before its [`end`](Self::end) stops the machine.
#[derive(Debug)]
#[must_use = "the job is stopped when this is dropped"]
pub struct Curves<'a> {
    connection: &'a Connection,
    run: u64,
    sent: usize,
    has_ended: bool,
}

#[derive(Deserialize)]
struct Started {
    run: Option<u64>,
}

impl Connection {
    /// Makes a client for the server at `HOST:PORT`. Nothing is sent yet.
    pub fn new(address: &str, token: &str) -> Self {
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .timeout_connect(Some(CONNECT_PATIENCE));
        Self {
            agent: config.build().into(),
            address: address.into(),
            token: token.trim().into(),
            patience: None,
            key: String::new(),
        }
    }

    /// Makes a client for the server at `DMAC_ADDRESS` with the token in `DMAC_TOKEN`. Without them, it is for this
    /// user's `dmac serve` with no options.
    pub fn from_environment() -> Result<Self, Error> {
        let token =
            std::env::var("DMAC_TOKEN").ok().or_else(|| fs::read_to_string(default_token_file()?).ok());
        let missing = "there is no token; start `dmac serve`, or set DMAC_TOKEN";
        let address = std::env::var("DMAC_ADDRESS").unwrap_or(DEFAULT_ADDRESS.into());
        Ok(Self::new(&address, &token.ok_or(Error::new(ErrorKind::Unauthorised, missing))?))
    }

    /// Fetches the status of the machine as it is now.
    pub fn status(&self) -> Result<Status, Error> {
        let more: serde_json::Map<String, Value> = self.get("status")?;
        let status =
            serde::Deserialize::deserialize(&more).map_err(|error| Error::new(ErrorKind::Invalid, error))?;
        Ok(Status { more, ..status })
    }

    /// Fetches any route below `/api/v1/`, such as `machine` or `jobs/1/path`.
    pub fn get<T: DeserializeOwned>(&self, route: &str) -> Result<T, Error> {
        self.request("GET", route, "", &[])
    }

    /// Makes this the client that may move the machine. Others see it as `name`. Without `force`, it is refused
    /// while another is at work.
    pub fn take_control(&mut self, name: &str, force: bool) -> Result<(), Error> {
        #[derive(Deserialize)]
        struct Grant {
            key: String,
        }
        self.key = self.send::<Grant>("POST", "control", &json!({"name": name, "force": force}))?.key;
        Ok(())
    }

    /// Lets another client have control. A running job runs on.
    pub fn release_control(&self) -> Result<(), Error> {
        self.request::<IgnoredAny>("DELETE", "control", "", &[]).map(drop)
    }

    /// Sends an order, and returns once the status shows its effect, before any motion that it starts is over. Gives
    /// the number of the run that it has started, if any. An E-stop that is not answered within a second is an error,
    /// as is a stop or a hold within five.
    pub fn order(&self, order: &Order) -> Result<Option<u64>, Error> {
        // JSON would write one that is not finite as null, which means "leave it as it is".
        let written = json!(order);
        if serde_json::from_value(written.clone()).ok().as_ref() != Some(order) {
            return Err(Error::new(
                ErrorKind::Invalid,
                "the order has a number that is not finite; correct it",
            ));
        }
        let patience = match order {
            Order::Estop => ESTOP_PATIENCE,
            Order::Stop | Order::Hold => STOP_PATIENCE,
            _ => return Ok(self.send::<Started>("POST", "orders", &written)?.run),
        };
        let hurried = Self { patience: Some(patience), ..self.clone() };
        hurried.send::<IgnoredAny>("POST", "orders", &written).map(|_| None).map_err(|error| {
            Error::new(error.kind, format!("the machine may not have stopped; use its own E-stop ({error})"))
        })
    }

    /// Puts a job or a model into the server's folder. Another file of that name is kept, unless `replace` is set
    /// and no other client has control.
    pub fn upload(&self, name: &str, contents: &[u8], replace: bool) -> Result<(), Error> {
        self.put(name, "application/octet-stream", contents, replace)
    }

    /// Uploads a CAM job, given as JSON with the keys of its file. Its name ends in `.toml`.
    pub fn upload_cam_job(&self, name: &str, job: &Value, replace: bool) -> Result<(), Error> {
        self.put(name, "application/json", job.to_string().as_bytes(), replace)
    }

    /// Deletes a file from the server's folder.
    pub fn remove(&self, name: &str) -> Result<(), Error> {
        self.request::<IgnoredAny>("DELETE", &file_route(name), "", &[]).map(drop)
    }

    /// Makes, checks, verifies and times a file in the server's folder. Nothing moves. See the job's `state`.
    pub fn prepare(&self, name: &str) -> Result<Job, Error> {
        self.prepare_as(&json!({"file": name}))
    }

    /// Prepares a job that will run in the air, with spindle and coolant left off.
    pub fn prepare_dry_run(&self, name: &str) -> Result<Job, Error> {
        self.prepare_as(&json!({"file": name, "dry_run": true}))
    }

    fn prepare_as(&self, wish: &Value) -> Result<Job, Error> {
        let mut job: Job = self.send("POST", "jobs", wish)?;
        while job.seconds.is_none() && job.state != JobState::Refused {
            thread::sleep(NAP);
            job = self.get(&format!("jobs/{}", job.id))?;
        }
        Ok(job)
    }

    /// Opens a job whose moves are yet to come.
    pub fn curves(&self) -> Result<Curves<'_>, Error> {
        self.open_curves("curves")
    }

    /// Opens a job whose moves are yet to come, to run in the air with spindle and coolant left off.
    pub fn dry_run_curves(&self) -> Result<Curves<'_>, Error> {
        self.open_curves("curves?dry_run=true")
    }

    fn open_curves(&self, route: &str) -> Result<Curves<'_>, Error> {
        let run = self.send::<Started>("POST", route, &json!({}))?.run.unwrap_or_default();
        Ok(Curves { connection: self, run, sent: 0, has_ended: false })
    }

    /// Waits until nothing more will happen unless someone asks.
    pub fn wait_for_rest(&self) -> Result<Status, Error> {
        loop {
            match self.status()? {
                status if status.settled => return Ok(status),
                _ => thread::sleep(NAP),
            }
        }
    }

    /// Waits for a run's end, and passes on each status meanwhile. Anything but a run done to its end is an error.
    pub fn follow(&self, run: u64, mut watch: impl FnMut(&Status)) -> Result<Run, Error> {
        loop {
            let run: Run = self.get(&format!("runs/{run}"))?;
            watch(&self.status()?);
            let kind = match run.state {
                RunState::Checking | RunState::Running => {
                    thread::sleep(NAP);
                    continue;
                }
                RunState::Done => return Ok(run),
                RunState::Refused => ErrorKind::Refused,
                RunState::Stopped => ErrorKind::Stopped,
                RunState::Faulted => ErrorKind::Faulted,
            };
            return Err(Error::new(kind, run.message.unwrap_or_default()));
        }
    }

    fn put(&self, name: &str, kind: &str, body: &[u8], replace: bool) -> Result<(), Error> {
        self.request::<IgnoredAny>("PUT", &format!("{}?replace={replace}", file_route(name)), kind, body)
            .map(drop)
    }

    fn send<T: DeserializeOwned>(&self, method: &str, route: &str, body: &Value) -> Result<T, Error> {
        self.request(method, route, "application/json", body.to_string().as_bytes())
    }

    fn request<T: DeserializeOwned>(
        &self,
        method: &str,
        route: &str,
        kind: &str,
        body: &[u8],
    ) -> Result<T, Error> {
        #[derive(Deserialize)]
        struct Refusal {
            error: Error,
        }
        let request = Request::builder()
            .method(method)
            .uri(format!("http://{}/api/v1/{route}", self.address))
            .header("Authorization", format!("Bearer {}", self.token))
            .header("Dmac-Control", &self.key)
            .header("Content-Type", kind)
            .body(body);
        let request = self.agent.configure_request(request.map_err(|error| self.unreachable(error))?);
        let mut response = self
            .agent
            .run(request.timeout_global(self.patience).build())
            .map_err(|error| self.unreachable(error))?;
        let bytes =
            response.body_mut().with_config().read_to_vec().map_err(|error| self.unreachable(error))?;
        let answer = match response.status().is_success() {
            true => serde_json::from_slice(&bytes).map(Ok),
            false => serde_json::from_slice(&bytes).map(|Refusal { error }| Err(error)),
        };
        answer.map_err(|error| self.unreachable(error))?
    }

    fn unreachable(&self, cause: impl Display) -> Error {
        let message =
            format!("no answer from dmac at {}: {cause}; check that `dmac serve` runs there", self.address);
        Error::new(ErrorKind::Unavailable, message)
    }
}

fn file_route(name: &str) -> String {
    name.bytes().fold("files/".into(), |route, byte| format!("{route}%{byte:02X}"))
}

impl Curves<'_> {
    /// Sends items of a tool path's `moves`, and waits while the controller's queue is full. If one is refused,
    /// none of them runs and the job is stopped.
    pub fn send(&mut self, moves: &[Value]) -> Result<(), Error> {
        self.post(moves, false)
    }

    /// Says that no more moves will come. Gives the run's number, to [`follow`](Connection::follow).
    pub fn end(mut self) -> Result<u64, Error> {
        self.post(&[], true)?;
        self.has_ended = true;
        Ok(self.run)
    }

    fn post(&mut self, moves: &[Value], end: bool) -> Result<(), Error> {
        let batch = json!({"after": self.sent, "moves": moves, "end": end});
        self.connection.send::<IgnoredAny>("POST", &format!("curves/{}", self.run), &batch)?;
        self.sent += moves.len();
        Ok(())
    }
}

impl Drop for Curves<'_> {
    fn drop(&mut self) {
        if !self.has_ended {
            _ = self.connection.request::<IgnoredAny>("DELETE", &format!("curves/{}", self.run), "", &[]);
        }
    }
}

/// Leaves the token out.
impl fmt::Debug for Connection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Connection").field("address", &self.address).finish_non_exhaustive()
    }
}
