//! wasm-bindgen's command, built from `Cargo.lock`. The command must have the very version of the
//! library that the modules were built with, which an installed one seldom has.

use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut paths = std::env::args_os().skip(1);
    let folder = paths.next().ok_or("usage: bindgen FOLDER MODULE...")?;
    for module in paths {
        Bindgen::new()
            .input_path(module)
            .web(true)?
            .typescript(true)
            .omit_default_module_path(true)
            .remove_name_section(true)
            .remove_producers_section(true)
            .generate(&folder)?;
    }
    Ok(())
}
