//! Generates the gRPC code with protox, so that building needs no `protoc`.

use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=melwire");
    let descriptors = protox::compile(["melwire/v1/melwire.proto"], ["."])?;
    let out_dir = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out_dir.join("descriptors.bin"), descriptors.encode_to_vec())?;
    let has_grpc = !std::env::var("CARGO_CFG_TARGET_FAMILY")?.contains("wasm");
    tonic_prost_build::configure()
        .build_client(has_grpc)
        .build_server(has_grpc)
        .build_transport(false)
        .compile_fds(descriptors)?;
    Ok(())
}
