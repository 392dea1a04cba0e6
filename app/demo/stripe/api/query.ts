import { badRequest } from "./errors";

/** A request's parameters. Tracks which have been read, so that unknown parameters can be rejected. */
export class SandboxParams {
  readonly #unread: Set<string>;

  constructor(private readonly params: URLSearchParams) {
    this.#unread = new Set(params.keys());
  }

  text(name: string): string | undefined {
    this.#unread.delete(name);
    return this.params.get(name) ?? undefined;
  }

  required(name: string): string {
    const text = this.text(name);
    if (!text) throw badRequest(`Missing required param: ${name}.`, name, "parameter_missing");
    return text;
  }

  /** Reads each `name[key]=…`. */
  metadata(name: string): Record<string, string> {
    const entries = [...this.params].filter(([key]) => key.startsWith(`${name}[`));
    return Object.fromEntries(
      entries.map(([param, value]) => {
        this.#unread.delete(param);
        const key = param.slice(name.length + 1, -1);
        if (key.length > 40 || value.length > 500)
          throw badRequest("A metadata key or value is too long.", param);
        return [key, value];
      }),
    );
  }

  integer(name: string): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    if (!/^-?\d+$/.test(text))
      throw badRequest(`Invalid integer: ${text}`, name, "parameter_invalid_integer");
    return Number(text);
  }

  oneOf(name: string, allowed: readonly string[]): string | undefined {
    const text = this.text(name);
    if (text === undefined || allowed.includes(text)) return text;
    throw badRequest(`Invalid ${name}: must be one of ${allowed.join(", ")}`, name);
  }

  boolean(name: string): boolean | undefined {
    const text = this.oneOf(name, ["true", "false"]);
    return text === undefined ? undefined : text === "true";
  }

  /** Reads both `name[]=…` and `name[0]=…`. */
  list(name: string): string[] {
    const entries = [...this.params].filter(([key]) => key.replace(/\[\d*\]$/, "[]") === `${name}[]`);
    for (const [key] of entries) this.#unread.delete(key);
    return entries.map(([, value]) => value);
  }

  rejectUnread(): void {
    const [name] = this.#unread;
    if (name !== undefined)
      throw badRequest(`Received unknown parameter: ${name}`, name, "parameter_unknown");
  }
}
