// Why a call could not start or go on, in words for a guest.

import { sentence } from "../shared/dom.js";
import { Problem } from "../shared/problem.js";
import type { Ending } from "./messages.js";

export function explainEnding({ kind, cause }: Ending): Problem {
  const said = sentence(cause);
  switch (kind) {
    case "uninvited":
      return new Problem(`This invite does not let you in. ${said}`, "Ask the host for a new link.");
    case "full":
      return new Problem(`There is no room for you just now. ${said}`, "Wait until someone has left, and try again.");
    case "invalid":
      return new Problem(
        `The call cannot be joined like this. ${said}`,
        "Check your name, the key and the link, and try again.",
      );
    case "ended":
      return new Problem("The call is over.", "Ask the host to start it again.");
    case "unreachable":
      return new Problem(
        `The server could not be reached. ${said}`,
        "Check your connection, and that the host is still there. If the browser warned you about this site, reload the " +
          "page and accept the warning again; an iPhone may need the host to have a real certificate.",
      );
  }
}
