// The link that a guest opens: `#room=ROOM&token=TOKEN&key=KEY&v=1`. The token and the key are optional.

import { Problem } from "../shared/problem.js";
import type { Invitation } from "./messages.js";

const ASK_AGAIN = "Open the whole link that you were sent, or ask the host to send it again.";

/** Throws if the fragment is no whole link. */
export function readLink(fragment: string): Invitation {
  const fields = new URLSearchParams(fragment.slice(1));
  // A link at the end of a sentence may have taken its full stop or bracket along.
  const [room, version] = [fields.get("room"), parseInt(fields.get("v") ?? "", 10)];
  if (room === null) throw new Problem("This address has no invite in it.", ASK_AGAIN);
  if (Number.isNaN(version)) throw new Problem("The link is cut short.", ASK_AGAIN);
  if (version !== 1) throw new Problem("The link is of a later version of Melwire than this server.", ASK_AGAIN);
  return { room, token: fields.get("token") ?? "", key: fields.get("key") ?? "" };
}

/** Whether the token is that of a personal invite, which gives its holder's name. */
export function isPersonal({ token }: Invitation): boolean {
  return /^i1\..+\.\d+\.\d+\.[^.]+$/.test(token);
}
