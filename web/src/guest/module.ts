// Gets the call's WebAssembly, and keeps it.
//
// It is kept in the Cache API, since Chromium's HTTP cache takes nothing from a server whose
// certificate is self-signed.

import { downloadFailed } from "../shared/problem.js";

/** The build fills these in. The name changes with the bytes. */
declare const MODULE_NAME: string;
declare const MODULE_BYTES: number;

const CACHE = "melwire-call";

/** `onProgress` is told the share that has come, unless the module was kept. */
export async function loadModule(onProgress: (share: number) => void): Promise<WebAssembly.Module> {
  const cache = await openCache();
  try {
    const kept = await cache?.match(MODULE_NAME);
    if (kept !== undefined) return await WebAssembly.compile(await kept.arrayBuffer());
  } catch {
    // What was kept is damaged, and is replaced below.
  }
  const bytes = await download(onProgress).catch(() => Promise.reject(downloadFailed()));
  const module = await WebAssembly.compile(bytes);
  // A full disk only costs another download.
  await keep(cache, bytes).catch(() => undefined);
  return module;
}

/** A private window may have no cache. */
async function openCache(): Promise<Cache | undefined> {
  try {
    return await caches.open(CACHE);
  } catch {
    return undefined;
  }
}

async function keep(cache: Cache | undefined, bytes: BufferSource): Promise<void> {
  for (const old of (await cache?.keys()) ?? []) await cache?.delete(old);
  await cache?.put(MODULE_NAME, new Response(bytes));
}

async function download(onProgress: (share: number) => void): Promise<BufferSource> {
  const response = await fetch(MODULE_NAME);
  if (!response.ok || response.body === null) throw new Error(`HTTP status ${response.status}`);
  const [reader, bytes] = [response.body.getReader(), new Uint8Array(MODULE_BYTES)];
  for (let length = 0; length < MODULE_BYTES;) {
    onProgress(length / MODULE_BYTES);
    const { value } = await reader.read();
    if (value === undefined) throw new Error("it is cut short");
    bytes.set(value, length);
    length += value.length;
  }
  await reader.read();
  return bytes;
}
