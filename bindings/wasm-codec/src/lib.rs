//! The codec for JavaScript. `web/src/codec/melwire.ts` checks the arguments' types, and is the API.

mod files;
mod frames;
mod notes;
mod speech;
