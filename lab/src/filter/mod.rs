//! Synthesis filters.

pub(crate) mod cascade;
mod form;
pub(crate) mod lattice;
mod mlsa;
mod pade;

pub(crate) use form::Form;
pub(crate) use mlsa::{Course, Mlsa};
pub(crate) use pade::Pade;
