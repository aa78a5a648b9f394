//! The protobuf messages of a call that joins in datagrams: the handshake's payloads, the roster and
//! the reason for a close. A later version may add fields to each.

use melwire_link::room::{Delivery, RosterUpdate};
use prost::Message;
use tonic::{Code, Status};

use crate::convert::response;
use crate::denial::Denial;
use crate::metadata::{has_ended, mark_ended};
use crate::v1::{CallResponse, Join};

/// With the other fields, it fits the 255 bytes of a close.
const MAX_REASON_BYTES: usize = 240;

/// The payload of the handshake's request.
#[derive(Clone, PartialEq, Message)]
#[prost(skip_debug)]
pub struct JoinRequest {
    /// As on the stream, but for `pacing_ms`, which is ignored.
    #[prost(message, required, tag = "1")]
    pub join: Join,
    /// What `Token::digest` gives, or nothing.
    #[prost(bytes = "vec", tag = "2")]
    pub token: Vec<u8>,
    /// The most that the server is to send.
    #[prost(uint32, optional, tag = "3")]
    pub max_wire_bps: Option<u32>,
    /// The port that the request is sent to, if that is on the caller's own machine.
    #[prost(uint32, optional, tag = "4")]
    pub local_port: Option<u32>,
    /// Whether the caller pays by the byte.
    #[prost(bool, tag = "5")]
    pub is_metered: bool,
    /// In place of `token`, the whole token of a personal invite.
    #[prost(string, tag = "6")]
    pub pass: String,
    /// What a private caller offers the others.
    #[prost(bytes = "vec", tag = "7")]
    pub key_offer: Vec<u8>,
}

/// The payload of the handshake's answer.
#[derive(Clone, Copy, PartialEq, Message)]
pub struct JoinAnswer {
    /// The most that the caller is to send.
    #[prost(uint32, optional, tag = "1")]
    pub max_wire_bps: Option<u32>,
    /// A [`Denial`], if the caller is kept out.
    #[prost(int32, optional, tag = "2")]
    pub denial: Option<i32>,
    /// The limit that the denial is for.
    #[prost(uint32, tag = "3")]
    pub limit: u32,
}

impl JoinAnswer {
    /// Why the caller is kept out, if they are.
    pub fn refusal(&self) -> Option<Status> {
        let denial = Denial::try_from(self.denial?).unwrap_or(Denial::Malformed);
        Some(denial.status(self.limit as usize))
    }
}

#[derive(Clone, PartialEq, Message)]
struct Reason {
    #[prost(int32, tag = "1")]
    code: i32,
    #[prost(string, tag = "2")]
    message: String,
    #[prost(bool, tag = "3")]
    has_ended: bool,
}

/// The bytes of a payload.
pub fn encode(message: &impl Message) -> Vec<u8> {
    message.encode_to_vec()
}

/// A payload or a roster, if it is well formed.
pub fn decode<T: Message + Default>(bytes: &[u8]) -> Option<T> {
    T::decode(bytes).ok()
}

/// The signal for an update of the roster: a [`CallResponse`] without speech.
pub fn write_roster(roster: RosterUpdate) -> Vec<u8> {
    let response: CallResponse = response(Delivery {
        roster,
        ..Delivery::default()
    });
    response.encode_to_vec()
}

/// The reason for a close, from the status that would have ended the stream.
pub fn write_reason(status: &Status) -> Vec<u8> {
    let message = status.message();
    encode(&Reason {
        code: status.code().into(),
        message: message[..message.floor_char_boundary(MAX_REASON_BYTES)].to_owned(),
        has_ended: has_ended(status),
    })
}

/// The reverse of [`write_reason`].
pub fn read_reason(bytes: &[u8]) -> Status {
    match decode::<Reason>(bytes).filter(|reason| reason.code != Code::Ok as i32) {
        Some(reason) if reason.has_ended => {
            mark_ended(Status::new(reason.code.into(), reason.message))
        }
        Some(reason) => Status::new(reason.code.into(), reason.message),
        None => Status::unavailable("the server ended the call"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reason_of_any_length_fits_a_close_and_keeps_its_meaning() {
        let bytes = write_reason(&mark_ended(Status::unavailable("李".repeat(200))));
        let status = read_reason(&bytes);
        assert!(bytes.len() <= 255 && has_ended(&status) && status.message().starts_with('李'));
        assert_eq!(read_reason(&[0xff]).code(), Code::Unavailable);
    }

    #[test]
    fn a_denial_of_a_later_version_is_still_a_refusal() {
        let answer = |denial| JoinAnswer {
            denial,
            limit: 2,
            max_wire_bps: None,
        };
        let code = |denial| answer(denial).refusal().map(|status| status.code());
        let expected = [
            None,
            Some(Code::ResourceExhausted),
            Some(Code::InvalidArgument),
        ];
        assert_eq!([None, Some(3), Some(99)].map(code), expected);
    }
}
