//! The commands that use the network, or a radio.

mod addresses;
mod call;
mod call_options;
mod controls;
mod demo;
mod descriptors;
mod devices;
mod host;
mod invite;
mod link_options;
mod load;
mod log;
mod notices;
mod pages;
mod process;
mod progress;
mod qr;
mod radio;
mod ready;
mod remote;
mod serve;
mod server_options;
mod sound_options;
mod state_option;
mod talk_options;
mod udp_options;
mod view;
mod who;

/// A command that makes or serves calls.
#[derive(clap::Subcommand)]
pub enum Command {
    Demo(demo::Demo),
    Host(Box<host::Host>),
    Call(call::Call),
    Radio(Box<radio::RadioCommand>),
    Devices(devices::Devices),
    Serve(serve::Serve),
    Invite(invite::InviteCommand),
    Revoke(invite::Revoke),
    Who(who::Who),
    Load(load::Load),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Demo(command) => process::block_on(command.run()),
            Self::Host(command) => process::block_on(command.run()),
            Self::Call(command) => process::block_on(command.run()),
            Self::Radio(command) => process::block_on(command.run()),
            Self::Devices(command) => command.run(),
            Self::Serve(command) => process::block_on_all_cores(command.run()),
            Self::Invite(command) => command.run(),
            Self::Revoke(command) => command.run(),
            Self::Who(command) => command.run(),
            Self::Load(command) => process::block_on_all_cores(command.run()),
        }
    }
}
