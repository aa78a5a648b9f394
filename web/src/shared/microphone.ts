// The microphone and the loudspeaker, behind one audio worklet.

import { Problem, downloadFailed } from "./problem.js";

/** What the worklet tells the thread that holds its port. */
export interface Captured {
  /** About 10 ms from the microphone. */
  samples: Float32Array<ArrayBuffer>;
  /** How often the loudspeaker has run dry so far. */
  gaps: number;
}

/** Throws if the page's address rules out a microphone. */
export function checkSecure(): void {
  if (!window.isSecureContext) {
    throw new Problem(
      "A browser allows no microphone on a page that came over plain HTTP.",
      "Ask whoever gave you this address for one that starts with https://.",
    );
  }
}

/** Asks for the microphone. Echo is cancelled only if the page also plays sound meanwhile. */
export async function openMicrophone(echoCancellation: boolean): Promise<MediaStream> {
  checkSecure();
  try {
    const audio = { channelCount: 1, echoCancellation, noiseSuppression: true, autoGainControl: true };
    return await navigator.mediaDevices.getUserMedia({ audio });
  } catch (error) {
    throw explain(error instanceof DOMException ? error.name : "");
  }
}

function explain(cause: string): Problem {
  switch (cause) {
    case "NotAllowedError":
    case "SecurityError":
      return new Problem(
        "This page is not allowed to use the microphone.",
        "Allow it in the site's settings, next to the address bar, and in your system's privacy settings. Then try again.",
      );
    case "NotFoundError":
    case "OverconstrainedError":
      return new Problem("No microphone was found.", "Plug in a microphone or a headset, and try again.");
    default:
      return new Problem("The microphone could not be started.", "Close other programs that use it, and try again.");
  }
}

export function closeMicrophone(stream: MediaStream): void {
  for (const track of stream.getTracks()) track.stop();
}

/**
 * Starts the worklet. `port` gets what is connected to its input, as {@link Captured}, and what is sent
 * to `port` is played. The port can be handed to a worker, so that no sound passes the main thread.
 */
export async function startWorklet(context: AudioContext): Promise<{ node: AudioWorkletNode; port: MessagePort }> {
  await context.audioWorklet.addModule("worklet.js").catch(() => Promise.reject(downloadFailed()));
  const node = new AudioWorkletNode(context, "device", {
    channelCount: 1,
    channelCountMode: "explicit",
    outputChannelCount: [1],
    processorOptions: { burstS: context.baseLatency },
  });
  node.connect(context.destination);
  const { port1, port2 } = new MessageChannel();
  node.port.postMessage(port1, [port1]);
  return { node, port: port2 };
}
