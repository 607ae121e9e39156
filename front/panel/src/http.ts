import type { ApiError } from "./api";

export interface Server {
  origin: string;
  token: string;
}

export class Refusal extends Error {
  readonly kind: string;

  constructor({ kind, message }: ApiError) {
    super(message);
    this.kind = kind;
  }
}

export interface Call {
  method?: string;
  /** A file goes as it is, and anything else as JSON. */
  body?: object;
  key?: string;
}

export async function request<T>(server: Server, route: string, { method, body, key }: Call = {}): Promise<T> {
  const isFile = body instanceof Blob;
  const headers = {
    Authorization: `Bearer ${server.token}`,
    "Content-Type": isFile ? "application/octet-stream" : "application/json",
    "Dmac-Control": key ?? "",
  };
  const sent = fetch(`${server.origin}/api/v1/${route}`, {
    method,
    headers,
    body: isFile ? body : JSON.stringify(body),
  });
  const response = await sent.catch(() => {
    throw new Refusal({ kind: "unavailable", message: "the server cannot be reached; check the connection" });
  });
  const answer: unknown = await response.json();
  if (!response.ok) throw new Refusal((answer as { error: ApiError }).error);
  return answer as T;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
