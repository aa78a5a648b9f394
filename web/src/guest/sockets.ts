// The call's WebSocket, opened and closed as the core orders.

import { type Call, Order } from "../../generated/melwire_wasm_call.js";

const SUBPROTOCOL = "melwire.v1";

export class Sockets {
  private readonly url: URL;
  private socket: WebSocket | undefined;
  private probe: WebSocket | undefined;

  constructor(
    private readonly call: Call,
    room: string,
  ) {
    // A proxy before several servers picks one by the room.
    this.url = new URL(`call?room=${encodeURIComponent(room)}`, location.href);
    this.url.protocol = this.url.protocol.replace("http", "ws");
  }

  /** Sends what is due, and sees to the connection. */
  attend(now: number): void {
    for (let message; (message = this.call.poll(now)) !== undefined;) this.send(message);
    const order = this.call.supervise(now);
    if (order === undefined) return;
    discard(this.probe);
    if (order === Order.Probe) this.startProbe();
    if (order === Order.Dial || order === Order.Abandon) discard(this.socket);
    if (order === Order.Dial) this.dial();
  }

  /** Sends the last speech, and calls `onClosed` once the server has seen the call end. */
  hangUp(now: number, onClosed: () => void): void {
    this.send(this.call.flush(now));
    discard(this.probe);
    discard(this.socket);
    if (this.socket?.readyState === WebSocket.CLOSING) this.socket.onclose = onClosed;
    else onClosed();
  }

  private dial(): void {
    const socket = new WebSocket(this.url, SUBPROTOCOL);
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.send(this.call.hello(performance.now()));
    socket.onmessage = ({ data }: MessageEvent<ArrayBuffer>) =>
      this.call.receive(new Uint8Array(data), performance.now());
    socket.onclose = ({ code, reason }) => this.call.closed(code, reason, performance.now());
    this.socket = socket;
  }

  private startProbe(): void {
    this.probe = new WebSocket(this.url, SUBPROTOCOL);
    this.probe.onopen = () => {
      this.call.probe_answered(performance.now());
      discard(this.probe);
    };
  }

  private send(message: Uint8Array | undefined): void {
    if (message !== undefined && this.socket?.readyState === WebSocket.OPEN) this.socket.send(message);
  }
}

/** Closes a socket, of which nothing more is heard. */
function discard(socket: WebSocket | undefined): void {
  if (socket === undefined) return;
  socket.onopen = socket.onmessage = socket.onclose = null;
  socket.close();
}
