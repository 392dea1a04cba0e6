import { PaidUpError } from "./errors";

type Request = { method?: string; body?: unknown; signal: AbortSignal };

export class SdkHttpClient {
  readonly #url: string;
  readonly #key: string;
  readonly #fetch: typeof fetch | undefined;

  constructor(url: string, key: string, customFetch?: typeof fetch) {
    this.#url = `${url.replace(/\/+(v1\/*)?$/, "")}/v1`;
    this.#key = key;
    this.#fetch = customFetch;
  }

  /** Sends a request and resolves at the headers of a successful response. Throws only PaidUpError. */
  async open(path: string, { method = "GET", body, signal }: Request): Promise<Response> {
    const send = this.#fetch ?? fetch;
    const response = await send(this.#url + path, {
      method,
      headers: { authorization: `Bearer ${this.#key}`, "content-type": "application/json" },
      body: body === undefined ? undefined : JSON.stringify(body),
      redirect: "manual",
      // Some frameworks patch `fetch` to cache responses by default.
      cache: "no-store",
      signal,
    }).catch((error) => {
      throw this.#unreachable(error);
    });
    if (response.ok) return response;
    const { detail, code, field } = Object(await response.json().catch(() => null));
    const message = detail ?? `${this.#url} answered ${response.status}. Is that where PaidUp is?`;
    throw new PaidUpError(message, code ?? "unreachable", response.status, field);
  }

  /** Sends a JSON request. Ends within `timeoutMs`, even if `fetch` does not. Throws only PaidUpError. */
  async json<Answer>(method: string, path: string, body: unknown, timeoutMs: number): Promise<Answer> {
    const controller = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    const timeout = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        reject(this.#unreachable(`no answer in ${timeoutMs} ms`));
        controller.abort();
      }, timeoutMs);
    });
    const parsed = this.open(path, { method, body, signal: controller.signal }).then((response) =>
      response.json().catch(() => {
        throw this.#unreachable("the answer was cut short, or is not JSON");
      }),
    );
    return Promise.race([parsed, timeout]).finally(() => clearTimeout(timer));
  }

  #unreachable(reason: unknown): PaidUpError {
    const cause =
      reason instanceof Error && reason.cause instanceof Error && reason.cause.message
        ? reason.cause
        : reason;
    const detail = cause instanceof Error ? cause.message : String(cause);
    return new PaidUpError(`PaidUp could not be reached at ${this.#url}: ${detail}.`, "unreachable", null);
  }
}
