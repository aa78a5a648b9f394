//! Whole calls in virtual time, with real speech over a seeded model of a link.

mod controls;
mod datagrams;
mod end;
mod fuzz;
mod links;
mod metered;
mod private;
mod routes;
mod sound;
mod world;
