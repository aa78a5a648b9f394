// Checks of what JavaScript passes in. WebAssembly would silently turn a wrong value into a number.

/** An hour at 48 kHz. More could exhaust the module's memory, which would end it. */
const MAX_SAMPLES = 3600 * 48_000;
const MAX_BYTES = 16 << 20;
const MAX_WHOLE = 2 ** 32 - 1;

export function whole(name: string, value: unknown): number {
  if (typeof value !== "number") throw new TypeError(`${name} must be a number`);
  if (!Number.isInteger(value) || value < 0 || value > MAX_WHOLE) {
    throw new RangeError(`${name} must be a whole number from 0 to ${MAX_WHOLE}, not ${value}`);
  }
  return value;
}

export function wholeIfGiven(name: string, value: unknown): number | undefined {
  return value === undefined ? undefined : whole(name, value);
}

export function flag(name: string, value: unknown): boolean {
  if (typeof value !== "boolean") throw new TypeError(`${name} must be true or false`);
  return value;
}

/** Refuses an option that would otherwise be ignored, such as a mistyped one. */
export function known<T extends object>(options: T, ...names: (keyof T & string)[]): T {
  if (typeof options !== "object") throw new TypeError(`options must be an object, with any of ${names.join(", ")}`);
  const stranger = Object.keys(options).find((name) => !(names as string[]).includes(name));
  if (stranger !== undefined) throw new TypeError(`there is no option ${stranger}; choose from ${names.join(", ")}`);
  return options;
}

export function sound(samples: unknown): Float32Array {
  if (!isA(samples, "Float32Array")) throw new TypeError("samples must be a Float32Array");
  const floats = samples as Float32Array;
  if (floats.length > MAX_SAMPLES) throw new RangeError("the sound has more samples than an hour at 48 kHz");
  return floats;
}

export function bytes(name: string, data: unknown): Uint8Array {
  if (!isA(data, "Uint8Array")) throw new TypeError(`${name} must be a Uint8Array`);
  const array = data as Uint8Array;
  if (array.length > MAX_BYTES) throw new RangeError(`${name} is over the limit of 16 MiB`);
  return array;
}

/** Unlike `instanceof`, it also knows an array that another frame or context has made. */
function isA(value: unknown, type: string): boolean {
  return Object.prototype.toString.call(value) === `[object ${type}]`;
}
