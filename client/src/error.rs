use crate::Direction;

/// Why a call cannot start or go on. Text from the server has been made safe to print.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Nothing answers, or what answers is no Melwire server.
    #[error("cannot reach a Melwire server at {server}: {cause}")]
    Unreachable {
        /// Its host and port.
        server: String,
        /// What went wrong.
        cause: String,
    },
    /// The server's certificate is not the one that the invite asks for.
    #[error("{server} is not to be trusted: {cause}")]
    Untrusted {
        /// Its host and port.
        server: String,
        /// What is wrong with the certificate.
        cause: String,
    },
    /// The server will not have this token, name or message.
    #[error("{server} refused the call: {cause}")]
    Refused {
        /// Its host and port.
        server: String,
        /// The server's reason.
        cause: String,
    },
    /// One of the server's limits is reached.
    #[error("{server} has no room for the call: {cause}")]
    Full {
        /// Its host and port.
        server: String,
        /// The server's reason.
        cause: String,
    },
    /// A device is missing or cannot be opened.
    #[error("cannot use the {direction}: {cause}")]
    Device {
        /// Which one.
        direction: Direction,
        /// What went wrong.
        cause: String,
    },
    /// A sound file cannot be read or written.
    #[error(transparent)]
    File(#[from] melwire_audio::Error),
    /// A recording cannot be written, for this cause.
    #[error("cannot record: {0}")]
    Recording(String),
    /// A setting breaks the rules of the codec or the protocol.
    #[error(transparent)]
    Setting(#[from] melwire_proto::Malformed),
    /// The call is to use datagrams only, and cannot.
    #[error("cannot exchange datagrams with {server}: {cause}")]
    NoDatagrams {
        /// Its host and port.
        server: String,
        /// What stands in the way.
        cause: String,
    },
    /// The proxy will not have this login, or wants one; or only a proxy can reach the server.
    #[error("{0}")]
    Proxy(String),
    /// A radio station's modem cannot be opened, or its setup leaves no room for its packets.
    #[doc(hidden)]
    #[error("{0}")]
    Radio(String),
    /// The call ended as it was being joined. One that is under way gets [`Event::Ended`](crate::Event::Ended).
    #[error("the call at {server} is over: {cause}")]
    Ended {
        /// Its host and port.
        server: String,
        /// The server's reason.
        cause: String,
    },
}
