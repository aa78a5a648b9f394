// What can go wrong on either page, as a plain sentence and a next step.

import { find, sentence, write } from "./dom.js";

export class Problem extends Error {
  constructor(
    what: string,
    readonly nextStep: string,
  ) {
    super(what);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Shows an error in the page's alert, or clears that. */
export function showProblem(error: unknown): void {
  const alert = find("#problem", HTMLElement);
  alert.hidden = error === undefined;
  if (error === undefined) return;
  const unforeseen = new Problem(
    `Something went wrong: ${sentence(messageOf(error))}`,
    "Reload the page, and try again.",
  );
  const problem = error instanceof Problem ? error : unforeseen;
  write("#problem strong", problem.message);
  write("#problem span", problem.nextStep);
  alert.scrollIntoView({ block: "nearest" });
}

export function downloadFailed(): Problem {
  return new Problem(
    "The server could not be reached, or a download broke off.",
    "Check your connection, and try again.",
  );
}

/** A module whose one function uses a vector instruction: `(func (result v128) (i8x16.splat (i32.const 0)))`. */
const VECTOR_MODULE = [
  0, 97, 115, 109, 1, 0, 0, 0, 1, 5, 1, 96, 0, 1, 123, 3, 2, 1, 0, 10, 8, 1, 6, 0, 65, 0, 253, 15, 11,
];

/** Throws unless the browser can run the codec and play it. */
export function checkBrowser(...furtherGlobals: string[]): void {
  const hasAll = ["WebAssembly", "Worker", "AudioContext", ...furtherGlobals].every((name) => name in window);
  if (!hasAll || !WebAssembly.validate(Uint8Array.from(VECTOR_MODULE))) {
    throw new Problem(
      "This browser is too old for Melwire, or has WebAssembly turned off.",
      "Open the page in a current Chrome, Edge, Firefox or Safari.",
    );
  }
}
