// Bundles the pages and the codec's module, from web/src and the WebAssembly in web/generated.
//
//   node web/build.js FOLDER
//
// FOLDER/codec   the ES module, as an npm package
// FOLDER/try     the page to try the codec, for any static host
// FOLDER/served  what the server embeds: the guest's page, and the other one under try/

import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";

import { buildSync } from "esbuild";

if (process.argv.length !== 3) {
  console.error("usage: node web/build.js FOLDER");
  process.exit(2);
}
const folder = path.resolve(process.argv[2]);
process.chdir(path.dirname(fileURLToPath(import.meta.url)));

/** The files that have been built, by their paths in the folder. */
const built = new Map();

// The syntax is old enough that a browser which is too old for a call can still say so.
function bundle(source, options = {}) {
  const settings = {
    absWorkingDir: process.cwd(),
    entryPoints: [source],
    bundle: true,
    minify: true,
    target: "es2017",
    write: false,
  };
  return buildSync({ ...settings, ...options }).outputFiles[0].contents;
}

function put(place, files) {
  for (const [name, bytes] of Object.entries(files)) built.set(`${place}/${name}`, Buffer.from(bytes));
}

function compressed(files) {
  const compress = ([name, bytes]) =>
    name.endsWith(".wasm") ? [`${name}.gz`, gzipSync(bytes, { level: 9 })] : [name, bytes];
  return Object.fromEntries(Object.entries(files).map(compress));
}

function common(page) {
  const html = fs.readFileSync(`src/${page}/index.html`, "utf8");
  return {
    "index.html": html.replace("<!-- icons -->", fs.readFileSync("src/shared/icons.svg", "utf8")),
    "style.css": bundle(`src/${page}/style.css`, { target: "safari15" }),
    "icon.svg": fs.readFileSync("src/shared/icon.svg"),
    "worklet.js": bundle("src/shared/worklet.ts"),
  };
}

function declarations() {
  const flags = "--declaration --emitDeclarationOnly --noEmit false --noCheck --rootDir src --outDir generated/types";
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", ...flags.split(" ")], { stdio: "inherit" });
  return fs.readFileSync("generated/types/codec/melwire.d.ts");
}

const esModule = { format: "esm", target: "es2022" };
const codec = {
  "melwire.js": bundle("src/codec/melwire.ts", { ...esModule, minify: false }),
  "melwire.wasm": fs.readFileSync("generated/melwire_wasm_codec_bg.wasm"),
};
const [, version] = /\[workspace\.package\]\s+version = "(.+)"/.exec(fs.readFileSync("../Cargo.toml", "utf8"));
const manifest = {
  name: "melwire",
  version,
  description: "A speech codec from 400 to 3200 bit/s whose frames can be cut short",
  license: "MIT OR Apache-2.0",
  type: "module",
  exports: { ".": { types: "./melwire.d.ts", default: "./melwire.js" }, "./melwire.wasm": "./melwire.wasm" },
};
put("codec", { ...codec, "melwire.d.ts": declarations(), "package.json": JSON.stringify(manifest, null, 2) + "\n" });

const trying = {
  ...common("try"),
  "main.js": bundle("src/try/main.ts"),
  "worker.js": bundle("src/try/worker.ts", esModule),
  "melwire.wasm": codec["melwire.wasm"],
  "clip.flac": fs.readFileSync("src/try/clip.flac"),
};
put("try", trying);
put("served/try", compressed(trying));

// The page keeps the module under its name, so the name must change with the bytes.
const call = fs.readFileSync("generated/melwire_wasm_call_bg.wasm");
const callName = `call-${createHash("sha256").update(call).digest("hex").slice(0, 12)}.wasm`;
const define = { MODULE_NAME: JSON.stringify(callName), MODULE_BYTES: String(call.length) };
put("served", {
  ...common("guest"),
  "main.js": bundle("src/guest/main.ts", { define }),
  "worker.js": bundle("src/guest/worker.ts"),
  ...compressed({ [callName]: call }),
});

// A file that has not changed keeps its date, so that Cargo does not build the program again.
const listed = (place) =>
  fs.readdirSync(path.join(folder, place), { withFileTypes: true }).flatMap((entry) => {
    const name = `${place}/${entry.name}`;
    return entry.isDirectory() ? listed(name) : [name];
  });
for (const [name, bytes] of built) {
  const file = path.join(folder, name);
  fs.mkdirSync(path.dirname(file), { recursive: true });
  if (!fs.existsSync(file) || !fs.readFileSync(file).equals(bytes)) fs.writeFileSync(file, bytes);
}
for (const name of ["codec", "try", "served"].flatMap(listed)) {
  if (!built.has(name)) fs.rmSync(path.join(folder, name));
}
