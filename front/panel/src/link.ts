// The page's line to the server. It queues nothing, and sends only a halt twice: an order that cannot go now is refused.

import type { ApiError, Order, Status } from "./api";
import { type Call, Refusal, type Server, request } from "./http";

const STALE_MS = 1000;
/** A connection can die without a word, so one that is silent for this long is given up. */
const DEAD_MS = 4000;
const RETRY_MS = 500;
/** A halt that has no answer after the first of these is also sent by HTTP, and after the second is reported. */
const HALT_RETRY_MS = 200;
const HALT_PATIENCE_MS = 700;
const HALT_NAMES = { hold: "Hold", stop: "Stop", estop: "E-stop" };
const FATES = {
  unheard: "did not arrive: the machine has not answered; use its own E-stop.",
  unconfirmed: "was never confirmed, but the server answers now. Look at the state, and press it again if need be.",
  late: "arrived late, and has been carried out.",
};
const KEY = "control-key";
const LOST: ApiError = { kind: "unavailable", message: "there is no connection, so the order may not have arrived" };

export type Halt = keyof typeof HALT_NAMES;

/** The machine may still be moving, although the operator has told it to stop. */
export class Unheard extends Error {
  /** It is `unconfirmed` once the server is heard again, and `late` once it has been answered after all. */
  fate: "unheard" | "unconfirmed" | "late" = "unheard";

  constructor(private readonly how: Halt) {
    super();
  }

  get story(): string {
    return `${HALT_NAMES[this.how]} ${FATES[this.fate]}`;
  }
}

function succeedsWithin(milliseconds: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    setTimeout(() => resolve(false), milliseconds);
    work.then(
      () => resolve(true),
      () => resolve(false),
    );
  });
}

type Incoming =
  | { type: "status"; status: Status | null; error: ApiError | null }
  | { type: "answer"; id: number; error: ApiError | null };

export class Link {
  status: Status | null = null;
  /** Why `status` may no longer be true. */
  stale: string | null = "Connecting to the machine.";
  private socket: WebSocket | null = null;
  private key = "";
  /** Of this tab before its reload, or of the tab that it is a copy of. It is exchanged, and never used for an order. */
  private inheritedKey = sessionStorage.getItem(KEY) ?? "";
  private heard = 0;
  private lastId = 0;
  private readonly waiting = new Map<number, (error: ApiError | null) => void>();
  private readonly listeners = new Set<() => void>();

  constructor(readonly server: Server) {
    this.connect();
    setInterval(() => this.watch(), STALE_MS / 10);
  }

  get hasControl(): boolean {
    return this.stale === null && this.key !== "" && this.status?.control?.yours === true;
  }

  /** Gives the function that ends it. */
  listen(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  request<T>(route: string, call: Call = {}): Promise<T> {
    return request(this.server, route, { key: this.key, ...call });
  }

  async takeControl(force: boolean, oldKey = this.key): Promise<void> {
    const body = { name: "a panel", force };
    ({ key: this.key } = await this.request<{ key: string }>("control", { method: "POST", body, key: oldKey }));
    sessionStorage.setItem(KEY, this.key);
  }

  async releaseControl(): Promise<void> {
    await this.request("control", { method: "DELETE" });
  }

  order(order: Order): Promise<void> {
    return this.ask({ type: "order", order });
  }

  /** Takes any way that may still be open. */
  async halt(how: Halt): Promise<void> {
    const order = { do: how };
    const bySocket = this.order(order);
    const byRequest = succeedsWithin(HALT_RETRY_MS, bySocket).then(
      async (isDone) => isDone || (await this.request("orders", { method: "POST", body: order })),
    );
    const answer = Promise.any([bySocket, byRequest]);
    if (await succeedsWithin(HALT_PATIENCE_MS, answer)) return;
    const unheard = new Unheard(how);
    answer.then(() => (unheard.fate = "late")).catch(() => undefined);
    const end = this.listen(() => {
      if (this.stale !== null) return;
      if (unheard.fate === "unheard") unheard.fate = "unconfirmed";
      end();
    });
    throw unheard;
  }

  ask(message: object): Promise<void> {
    const id = ++this.lastId;
    return new Promise((resolve, reject) => {
      if (!this.send({ ...message, id })) return reject(new Refusal(LOST));
      this.waiting.set(id, (error) => (error ? reject(new Refusal(error)) : resolve()));
    });
  }

  send(message: object): boolean {
    const isOpen = this.socket?.readyState === WebSocket.OPEN;
    if (isOpen) this.socket?.send(JSON.stringify({ key: this.key, seen: this.status?.stamp, ...message }));
    return isOpen;
  }

  private connect(): void {
    const { origin, token } = this.server;
    const socket = new WebSocket(`${origin.replace(/^http/, "ws")}/api/v1/socket?token=${token}`);
    [this.socket, this.heard] = [socket, performance.now()];
    socket.onopen = () => this.askForStatus();
    socket.onmessage = (event: MessageEvent<string>) => this.hear(JSON.parse(event.data) as Incoming);
    socket.onclose = () => this.giveUp();
  }

  private askForStatus(): void {
    this.send({ type: "status", key: this.key || this.inheritedKey });
  }

  private hear(message: Incoming): void {
    if (message.type === "answer") {
      this.waiting.get(message.id)?.(message.error);
      this.waiting.delete(message.id);
      return;
    }
    const { status, error } = message;
    // Another server may have another machine, and another page.
    if (status && this.status && status.instance !== this.status.instance) return location.reload();
    // This answers the question that was asked on hearing the last one, and may be as old as that.
    const isOld = performance.now() - this.heard > STALE_MS;
    this.heard = performance.now();
    if (status?.control?.yours && this.inheritedKey) this.takeControl(false, this.inheritedKey).catch(() => undefined);
    this.inheritedKey = "";
    this.askForStatus();
    if (isOld) return;
    this.status = status ?? this.status;
    this.mark(error && `${error.message}.`);
  }

  private watch(): void {
    const silence = performance.now() - this.heard;
    if (this.socket && silence > DEAD_MS) this.giveUp();
    else if (this.stale === null && silence > STALE_MS) this.mark("The server does not answer.");
  }

  private giveUp(): void {
    if (!this.socket) return;
    this.socket.onopen = this.socket.onmessage = this.socket.onclose = null;
    this.socket.close();
    this.socket = null;
    this.waiting.forEach((settle) => settle(LOST));
    this.waiting.clear();
    this.mark("The connection is lost, and is being tried again.");
    setTimeout(() => this.connect(), RETRY_MS);
  }

  private mark(stale: string | null): void {
    this.stale = stale;
    this.listeners.forEach((listener) => listener());
  }
}
