//! Raw EtherCAT frames on one network interface.

use std::io::{self, ErrorKind, Read};
use std::os::fd::{AsFd, AsRawFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use dmac_drivers::BusFault;
use dmac_realtime::now_ns;
use nix::ifaddrs::getifaddrs;
use nix::libc::{BPF_ABS, BPF_B, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET};
use nix::net::if_::InterfaceFlags;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::socket::{LinkAddr, bind};
use socket2::{Domain, Protocol, SockFilter, Socket, Type};

use crate::failure::Failure;

pub(crate) const ETHERTYPE: u16 = 0x88A4;
pub(crate) const MOST_FRAME_BYTES: usize = 1514;
/// The last byte of the source address, which a frame keeps on its way round the bus.
const SENDER_BYTE: u32 = 11;

/// Who sent a frame. Each gets only its own back.
#[derive(Clone, Copy)]
pub(crate) enum Sender {
    Ethercrab = 0x10,
    Cycle = 0x11,
}

pub(crate) struct Port(Socket);

impl Port {
    pub(crate) fn open(interface: &str, sender: Sender) -> Result<Self, Failure> {
        let open = |address: LinkAddr| -> io::Result<Self> {
            let protocol = Protocol::from(i32::from(ETHERTYPE.to_be()));
            let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), Some(protocol))?;
            socket.attach_filter(&[
                SockFilter::new((BPF_LD | BPF_B | BPF_ABS) as u16, 0, 0, SENDER_BYTE),
                SockFilter::new((BPF_JMP | BPF_JEQ) as u16, 0, 1, sender as u32),
                SockFilter::new(BPF_RET as u16, 0, 0, u32::MAX),
                SockFilter::new(BPF_RET as u16, 0, 0, 0),
            ])?;
            bind(socket.as_raw_fd(), &address)?;
            // Until now it heard every interface.
            while (&socket).read(&mut [0]).is_ok() {}
            Ok(Self(socket))
        };
        let (address, flags) = find(interface)?;
        let port = open(address).map_err(|error| {
            let remedy = match error.kind() {
                ErrorKind::PermissionDenied => {
                    "grant CAP_NET_RAW, as with `sudo setcap cap_net_raw+ep` on dmac"
                }
                _ => "check that the kernel has packet sockets",
            };
            let message = format!("cannot send raw frames on {interface} ({}); {remedy}", error.kind());
            Failure::told(BusFault::LinkDown, message)
        })?;
        if flags.contains(InterfaceFlags::IFF_UP | InterfaceFlags::IFF_LOWER_UP) {
            Ok(port)
        } else {
            Err(BusFault::LinkDown.into())
        }
    }

    /// Sends a frame. Gives `false` if the interface would not take it.
    pub(crate) fn send(&self, frame: &[u8]) -> bool {
        self.0.send(frame).is_ok()
    }

    /// Waits for a frame until the deadline. One that is already waiting is given even after that.
    pub(crate) fn receive<'a>(&self, buffer: &'a mut [u8], deadline_ns: u64) -> Option<&'a [u8]> {
        loop {
            if let Ok(length) = (&self.0).read(buffer) {
                return buffer.get(..length);
            }
            let patience = Duration::from_nanos(deadline_ns.checked_sub(now_ns())?);
            _ = ppoll(&mut [PollFd::new(self.0.as_fd(), PollFlags::POLLIN)], Some(patience.into()), None);
        }
    }
}

fn find(interface: &str) -> Result<(LinkAddr, InterfaceFlags), Failure> {
    let mut others = Vec::new();
    for entry in getifaddrs().into_iter().flatten() {
        let Some(&address) = entry.address.as_ref().and_then(|address| address.as_link_addr()) else {
            continue;
        };
        if entry.flags.contains(InterfaceFlags::IFF_LOOPBACK) {
            continue;
        } else if entry.interface_name == interface {
            return Ok((address, entry.flags));
        }
        others.push(entry.interface_name);
    }
    let remedy =
        if others.is_empty() { "add one".into() } else { format!("use one of {}", others.join(", ")) };
    Err(Failure::told(BusFault::LinkDown, format!("there is no network card {interface:?}; {remedy}")))
}

/// Keeps our other masters off an interface, until it is dropped or its process dies.
pub(crate) struct Claim {
    _name: UnixDatagram,
}

impl Claim {
    /// Claims `interface` by an abstract socket name, which belongs to a network namespace as the interface's does.
    pub(crate) fn on(interface: &str) -> Result<Self, Failure> {
        find(interface)?;
        let name = SocketAddr::from_abstract_name(format!("dmac-ethercat-{interface}"));
        let bound = name.and_then(|name| UnixDatagram::bind_addr(&name));
        bound.map(|name| Self { _name: name }).map_err(|error| {
            let message = match error.kind() {
                ErrorKind::AddrInUse => {
                    format!("another dmac is the master on {interface}; end that one first")
                }
                kind => format!("cannot reserve {interface} ({kind}); allow dmac to make Unix sockets"),
            };
            Failure::told(BusFault::LinkDown, message)
        })
    }
}
