//! gRPC messages straight on an HTTP/2 stream: a zero byte, the length in four, and the protobuf.
//!
//! The client and the load generator frame a call's messages with this, which spares them the
//! buffers that tonic and hyper keep for each stream. The server leaves the framing to tonic.

use std::future::poll_fn;

use bytes::{Buf, BufMut, Bytes, BytesMut};
use h2::{RecvStream, SendStream};
use prost::Message;

/// The path of `melwire.v1.Rooms/Call`.
pub const CALL_PATH: &str = "/melwire.v1.Rooms/Call";

const PREFIX_BYTES: usize = 5;

/// Why a stream has no next message.
#[derive(Debug, thiserror::Error)]
pub enum WireError {
    /// The prefix announces more than the reader takes.
    #[error("a message of {bytes} bytes is over the limit of {limit} bytes")]
    TooLarge {
        /// What was announced.
        bytes: usize,
        /// What the reader takes.
        limit: usize,
    },
    /// The prefix does not start with zero.
    #[error("a message is marked as compressed, which was not agreed")]
    Compressed,
    /// The bytes are no such message.
    #[error(transparent)]
    Undecodable(#[from] prost::DecodeError),
    /// The last message lacks its end.
    #[error("the stream ends within a message")]
    CutShort,
    /// The stream was reset, or its connection failed.
    #[error(transparent)]
    Broken(#[from] h2::Error),
}

/// The messages of one stream.
pub struct Reader {
    stream: RecvStream,
    unread: Unread,
}

impl Reader {
    /// Reads messages of up to `limit` bytes.
    pub fn new(stream: RecvStream, limit: usize) -> Self {
        let bytes = Bytes::new();
        let unread = Unread { bytes, limit };
        Self { stream, unread }
    }

    /// The next message, or none at the end. Cancelling the wait loses nothing.
    ///
    /// # Errors
    /// If the stream breaks, or breaks the rules. It must not be read after that.
    pub async fn next<T: Message + Default>(&mut self) -> Result<Option<T>, WireError> {
        loop {
            if let Some(message) = self.unread.take()? {
                return Ok(Some(message));
            }
            match self.stream.data().await.transpose()? {
                Some(chunk) => {
                    self.stream.flow_control().release_capacity(chunk.len())?;
                    self.unread.append(chunk);
                }
                None if self.unread.bytes.is_empty() => return Ok(None),
                None => return Err(WireError::CutShort),
            }
        }
    }

    /// The status that follows the last message of a response.
    pub async fn status(&mut self) -> Option<tonic::Status> {
        tonic::Status::from_header_map(&self.stream.trailers().await.ok()??)
    }
}

/// What has come of the next messages. HTTP/2 may cut them anywhere.
struct Unread {
    bytes: Bytes,
    limit: usize,
}

impl Unread {
    fn append(&mut self, chunk: Bytes) {
        if self.bytes.is_empty() {
            self.bytes = chunk;
        } else {
            let mut joined = BytesMut::from(std::mem::take(&mut self.bytes));
            joined.extend_from_slice(&chunk);
            self.bytes = joined.freeze();
        }
    }

    fn take<T: Message + Default>(&mut self) -> Result<Option<T>, WireError> {
        let Some((&[flag, length @ ..], rest)) = self.bytes.split_first_chunk::<PREFIX_BYTES>()
        else {
            return Ok(None);
        };
        let (bytes, limit) = (u32::from_be_bytes(length) as usize, self.limit);
        if flag != 0 {
            return Err(WireError::Compressed);
        }
        if bytes > limit {
            return Err(WireError::TooLarge { bytes, limit });
        }
        let Some(encoded) = rest.get(..bytes) else {
            return Ok(None);
        };
        let message = T::decode(encoded)?;
        self.bytes.advance(PREFIX_BYTES + bytes);
        if self.bytes.is_empty() {
            // Even an empty slice would keep the connection from using its buffer again.
            self.bytes = Bytes::new();
        }
        Ok(Some(message))
    }
}

/// A message with its prefix.
pub fn encode(message: &impl Message) -> Bytes {
    let length = message.encoded_len();
    let mut bytes = Vec::with_capacity(PREFIX_BYTES + length);
    bytes.put_u8(0);
    bytes.put_u32(length as u32);
    message.encode(&mut bytes).expect("a vector grows");
    bytes.into()
}

/// Queues `bytes` once the stream has room for any. h2 by itself would queue without a bound.
///
/// # Errors
/// If the stream was reset, or its connection failed.
pub async fn send(stream: &mut SendStream<Bytes>, bytes: Bytes) -> Result<(), h2::Error> {
    stream.reserve_capacity(1);
    while stream.capacity() == 0 {
        let room = poll_fn(|cx| stream.poll_capacity(cx)).await;
        room.ok_or(h2::Reason::STREAM_CLOSED)??;
    }
    stream.send_data(bytes, false)
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::v1::{CallRequest, Packet};

    const LIMIT: usize = 300;

    /// The messages in `bytes` when they come `step` at a time, and the fault that ended them.
    fn read(bytes: &[u8], step: usize) -> (Vec<CallRequest>, Option<String>) {
        let mut unread = Unread {
            bytes: Bytes::new(),
            limit: LIMIT,
        };
        let mut messages = Vec::new();
        for chunk in bytes.chunks(step) {
            unread.append(Bytes::copy_from_slice(chunk));
            while let Some(next) = unread.take().transpose() {
                match next {
                    Ok(message) => messages.push(message),
                    Err(fault) => return (messages, Some(fault.to_string())),
                }
            }
        }
        (messages, None)
    }

    fn requests() -> impl Strategy<Value = Vec<CallRequest>> {
        let packet = vec(any::<u8>(), 0..140).prop_map(|data| Packet {
            data,
            ..Packet::default()
        });
        let request = vec(packet, 0..3).prop_map(|packets| CallRequest {
            packets,
            ..CallRequest::default()
        });
        vec(request, 1..6)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn messages_come_out_whole_wherever_they_are_cut(sent in requests(), step in 1..400_usize) {
            let bytes: Vec<u8> = sent.iter().flat_map(encode).collect();
            prop_assert_eq!(read(&bytes, step), (sent, None));
        }

        #[test]
        fn fuzzed_messages_read_the_same_wherever_they_are_cut(
            sent in requests(),
            damage in vec((any::<prop::sample::Index>(), any::<u8>()), 1..4),
            step in 1..400_usize,
        ) {
            let mut bytes: Vec<u8> = sent.iter().flat_map(encode).collect();
            for (place, byte) in damage {
                *place.get_mut(&mut bytes) = byte;
            }
            prop_assert_eq!(read(&bytes, step), read(&bytes, bytes.len()));
        }
    }

    #[test]
    fn a_length_over_the_limit_is_refused_before_its_bytes_come() {
        assert_eq!(read(&[0, 0, 0, 1, 44], 5).1, None);
        assert_eq!(
            read(&[0, 0, 0, 1, 45], 5).1.unwrap(),
            "a message of 301 bytes is over the limit of 300 bytes"
        );
    }
}
