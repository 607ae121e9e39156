//! A raw socket for EtherCAT frames on one network interface.

use std::io::IoSliceMut;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::ifaddrs::getifaddrs;
use nix::libc;
use nix::net::if_::{InterfaceFlags, if_nametoindex};
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::socket::{
    AddressFamily, ControlMessageOwned, MsgFlags, SockFlag, SockType, recvmsg, send, setsockopt, socket,
    sockopt,
};
use nix::sys::time::{TimeSpec, TimeValLike};
use nix::time::{ClockId, clock_gettime};

use crate::frame::ETHER_TYPE;

/// An Ethernet header, and the most that an EtherCAT header can announce.
const LONGEST_FRAME: usize = 16 + 0x7FF;

pub(crate) struct Port(OwnedFd);

/// The monotonic clock, in nanoseconds.
pub(crate) fn now() -> i64 {
    dmac_realtime::now_ns() as i64
}

impl Port {
    pub(crate) fn open(interface: &str) -> Result<Self, String> {
        let index = usable_index(interface)?;
        let explain = |error: Errno| match error {
            Errno::EPERM | Errno::EACCES => {
                format!("raw frames on {interface} are not allowed; run as root, or grant CAP_NET_RAW")
            }
            _ => format!("{interface} cannot be opened ({}); check it with `ip link`", error.desc()),
        };
        // With no protocol it hears nothing until it is bound.
        let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
        let socket = socket(AddressFamily::Packet, SockType::Raw, flags, None).map_err(explain)?;
        setsockopt(&socket, sockopt::ReceiveTimestampns, &true).map_err(explain)?;
        let address = libc::sockaddr_ll {
            sll_family: libc::AF_PACKET as u16,
            sll_protocol: ETHER_TYPE.to_be(),
            sll_ifindex: index as i32,
            sll_hatype: 0,
            sll_pkttype: 0,
            sll_halen: 0,
            sll_addr: [0; 8],
        };
        #[allow(unsafe_code)]
        // SAFETY: The pointer and the length are those of `address`, which outlives the call.
        let bound = unsafe {
            libc::bind(socket.as_raw_fd(), (&raw const address).cast(), size_of_val(&address) as u32)
        };
        Errno::result(bound).map_err(explain)?;
        Ok(Self(socket))
    }

    /// Sleeps for `longest`, or until a frame comes.
    pub(crate) fn wait(&self, longest: Duration) {
        _ = ppoll(&mut [PollFd::new(self.0.as_fd(), PollFlags::POLLIN)], Some(longest.into()), None);
    }

    /// The next frame with the time at which the kernel got it, so that a stall of ours does not make it late.
    /// A link that is down has none.
    pub(crate) fn receive(&self) -> Option<(Vec<u8>, i64)> {
        let (mut frame, mut control) = (vec![0; LONGEST_FRAME], nix::cmsg_space!(TimeSpec));
        let mut parts = [IoSliceMut::new(&mut frame)];
        let message =
            recvmsg::<()>(self.0.as_raw_fd(), &mut parts, Some(&mut control), MsgFlags::empty()).ok()?;
        let stamp = message.cmsgs().into_iter().flatten().find_map(|control| match control {
            ControlMessageOwned::ScmTimestampns(stamp) => Some(stamp),
            _ => None,
        });
        let length = message.bytes;
        frame.truncate(length);
        Some((frame, stamp.map_or_else(now, monotonic)))
    }

    /// Sends a frame. One that the link does not take is lost, as on a cable.
    pub(crate) fn send(&self, frame: &[u8]) {
        _ = send(self.0.as_raw_fd(), frame, MsgFlags::empty());
    }
}

/// Converts the kernel's wall-clock stamp to monotonic time. Of three comparisons, the quickest is the truest.
fn monotonic(stamp: TimeSpec) -> i64 {
    let compare = |_| {
        let (before, wall, after) = (now(), clock_gettime(ClockId::CLOCK_REALTIME).unwrap_or(stamp), now());
        (after - before, after - (wall - stamp).num_nanoseconds().max(0))
    };
    (0..3).map(compare).min().unwrap_or_default().1
}

fn usable_index(interface: &str) -> Result<u32, String> {
    let known: Vec<_> = getifaddrs().into_iter().flatten().collect();
    let flags = known.iter().find(|known| known.interface_name == interface).map(|known| known.flags);
    match (if_nametoindex(interface), flags) {
        (Ok(_), Some(flags)) if flags.contains(InterfaceFlags::IFF_LOOPBACK) => Err(format!(
            "{interface} would bring our replies back to us; use a network card or one end of a veth pair"
        )),
        (Ok(_), Some(flags)) if !flags.contains(InterfaceFlags::IFF_UP) => {
            Err(format!("{interface} is down; bring it up with `ip link set {interface} up`"))
        }
        (Ok(index), _) => Ok(index),
        (Err(_), _) => Err(format!("there is no network interface {interface:?}; `ip link` lists them")),
    }
}
